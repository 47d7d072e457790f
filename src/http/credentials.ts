import { parse as parseCookies } from 'cookie'
import { TokenError } from '../main/errors'
import { type Incoming, readHeader } from './request'

/** One place where a token may be. */
export interface TokenSource {
  /** The lower-case name of the header that carries it. */
  readonly header: string
  /** The token in that header's value, if there is one. */
  extract(value: string): string | undefined
}

/** Proxies and servers disagree on which of two credentials counts, so neither does. Exact repeats are harmless. */
function onlyOne(values: readonly string[], place: string): string | undefined {
  if (values.every((value) => value === values[0])) return values[0]
  throw new TokenError('ERR_TOKEN_MALFORMED', `invalid token: the request has differing values for the ${place}`)
}

/** A header such as `Authorization: Bearer <token>`. With the scheme `''`, the whole value is the token. */
export function headerSource(header: string, scheme: string): TokenSource {
  const lowerScheme = scheme.toLowerCase()
  const afterScheme = (line: string): string | undefined => {
    if (scheme === '') return line === '' ? undefined : line
    const gap = line[scheme.length]
    if (gap !== ' ' && gap !== '\t') return undefined
    return line.slice(0, scheme.length).toLowerCase() === lowerScheme ? line.slice(scheme.length + 1).trim() : undefined
  }
  return {
    header,
    extract(value) {
      if (!value.includes(',')) return afterScheme(value.trim())
      // No token has a comma in it: this is a repeated header, or another scheme's parameters.
      const lines = value.split(',').map((line) => line.trim())
      if (lines.every((line) => afterScheme(line) === undefined)) return undefined
      return afterScheme(onlyOne(lines, `${header} header`) as string)
    },
  }
}

/** A cookie. An empty one, as a logout leaves behind, counts as none. */
export function cookieSource(name: string): TokenSource {
  return {
    header: 'cookie',
    extract(value) {
      const tokens: string[] = []
      // Pair by pair, because the parser keeps only the first of a name, which a sibling domain can plant.
      for (const pair of value.split(';')) {
        const found = pair.includes(name) ? parseCookies(pair)[name] : undefined
        const token = found?.startsWith('"') && found.endsWith('"') ? found.slice(1, -1) : found
        if (token) tokens.push(token)
      }
      return onlyOne(tokens, `cookie ${name}`)
    },
  }
}

/** The token from the first source that has one. A bad token there is never passed over for a later source. */
export function findToken(request: Incoming, sources: readonly TokenSource[]): string | undefined {
  for (const source of sources) {
    const value = readHeader(request, source.header)
    const token = value === undefined ? undefined : source.extract(value)
    if (token !== undefined) return token
  }
  return undefined
}
