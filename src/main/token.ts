import { describeType } from './describe'
import { TokenError } from './errors'

/** The longest token that is read, unless `maxTokenBytes` says otherwise. */
export const DEFAULT_MAX_TOKEN_BYTES = 64 * 1024

/** The most that `maxTokenBytes` can be. */
export const MAX_TOKEN_BYTES = 16 * 1024 * 1024

/** The error for a token that cannot be read. Users match on the words "invalid token". */
export function malformed(reason: string): TokenError {
  return new TokenError('ERR_TOKEN_MALFORMED', `invalid token: ${reason}`)
}

/** Refuses, before any work, what is not a string of a fit size. A token is ASCII, so its length is its size. */
export function checkToken(token: unknown, maxBytes: number): string {
  if (token === undefined || token === null || token === '') {
    throw new TokenError('ERR_TOKEN_MISSING', `expected a token, found ${describeType(token)}`)
  }
  if (typeof token !== 'string') throw malformed(`expected a string, found ${describeType(token)}`)
  if (token.length > maxBytes) {
    throw new TokenError('ERR_TOKEN_TOO_LARGE', `the token has ${token.length} bytes, and maxTokenBytes is ${maxBytes}`)
  }
  return token
}

/** A copy of ASCII text for a cache to keep. A slice would keep alive the whole string that it was cut from. */
export function detach(text: string): string {
  return Buffer.from(text, 'latin1').toString('latin1')
}
