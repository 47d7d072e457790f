import { BoundedMap } from '../bounded-map'
import { quote } from '../describe'
import { TokenError } from '../errors'
import { deepFreeze } from '../json/freeze'
import type { JwsHeader } from '../keys/header'
import { ALGORITHMS, type SignatureAlgorithm } from '../keys/signature-algorithms'
import { callNative, native } from '../native/binding'
import { detach } from '../token'

/** A header that is well formed and names an algorithm of ours. */
export interface ParsedHeader {
  /** Frozen, since every token that starts alike shares it. */
  readonly header: JwsHeader
  readonly algorithm: SignatureAlgorithm
  /** The start of the token, up to and including the first dot. */
  prefix: string
  remembered: boolean
}

const LONGEST_REMEMBERED = 1024
const known = new BoundedMap<string, ParsedHeader>(256)
let latest: ParsedHeader | undefined

/** Reads a token's header, or finds it among those that have been seen under a good signature. */
export function parseHeader(token: string): ParsedHeader {
  if (latest !== undefined && token.slice(0, latest.prefix.length) === latest.prefix) return latest
  const prefix = token.slice(0, token.indexOf('.') + 1)
  const found = prefix.length <= LONGEST_REMEMBERED ? known.get(prefix) : undefined
  if (found !== undefined) {
    latest = found
    return found
  }
  const header = deepFreeze(JSON.parse(callNative(() => native.readHeader(token))) as JwsHeader)
  const algorithm = ALGORITHMS.get(header.alg)
  if (algorithm === undefined) {
    throw new TokenError('ERR_ALGORITHM_NOT_ALLOWED', `the token's algorithm ${quote(header.alg)} is never accepted`)
  }
  return { header, algorithm, prefix, remembered: false }
}

/** Call once a signature has held, so that forged tokens cannot push out the headers of real ones. */
export function rememberHeader(parsed: ParsedHeader): void {
  if (parsed.remembered || parsed.prefix.length > LONGEST_REMEMBERED) return
  parsed.remembered = true
  parsed.prefix = detach(parsed.prefix)
  known.set(parsed.prefix, parsed)
}

/** A token's header, not yet verified. */
export function readHeader(token: string): JwsHeader {
  return parseHeader(token).header
}
