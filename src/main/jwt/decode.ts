import { parseClaims } from '../json/parse'
import { JWS_READERS, type JwsOptions } from '../jws/options'
import type { JwtHeader } from '../keys/header'
import { callNative, native } from '../native/binding'
import { readOptions } from '../options/read'
import { checkToken, DEFAULT_MAX_TOKEN_BYTES } from '../token'

/** What a token says of itself. Anyone can write any of it. */
export interface UnverifiedToken {
  /** The header, which anyone could have written. */
  readonly header: JwtHeader
  /** The claims, which anyone could have written. */
  readonly payload: Record<string, unknown>
}

const READERS = { maxTokenBytes: JWS_READERS.maxTokenBytes }

/**
 * Reads a token WITHOUT checking its signature or any claim. For logs and debugging, never for a decision.
 *
 * @example
 * ```ts
 * const { header, payload } = decodeUnverified(token)
 * ```
 */
export function decodeUnverified(token: string, options?: Pick<JwsOptions, 'maxTokenBytes'>): UnverifiedToken {
  const { maxTokenBytes = DEFAULT_MAX_TOKEN_BYTES } = readOptions('decodeUnverified', options, READERS)
  const [header, payload] = callNative(() => native.decodeUnverified(checkToken(token, maxTokenBytes)))
  return { header: JSON.parse(header), payload: parseClaims(payload) }
}
