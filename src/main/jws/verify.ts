import type { JwsHeader } from '../keys/header'
import { SELECT } from '../keys/key-set'
import { native } from '../native/binding'
import { readOptions } from '../options/read'
import { checkToken, DEFAULT_MAX_TOKEN_BYTES } from '../token'
import { toKeySet, type VerificationKeys } from './key-source'
import { JWS_READERS, type JwsOptions } from './options'
import { admitHeader, type Opener, open, openPaced, selectNow } from './signature-check'

/** A JWS whose signature holds. Nothing in its payload has been judged. */
export interface VerifiedJws {
  readonly header: JwsHeader
  readonly payload: Uint8Array
}

const BYTES: Opener<Uint8Array> = { now: native.verifyBytes, later: native.verifyBytesLater }

function prepare(token: string, source: VerificationKeys, options: JwsOptions | undefined) {
  const read = readOptions('verifyJws', options, JWS_READERS)
  const keys = toKeySet(source)
  return {
    keys,
    parsed: admitHeader(checkToken(token, read.maxTokenBytes ?? DEFAULT_MAX_TOKEN_BYTES), read.algorithms),
  }
}

/**
 * Checks the signature of a compact JWS with any payload. For a JWT use `verify`, which also judges the claims.
 *
 * @example
 * ```ts
 * const { header, payload } = verifyJws(token, publicKey)
 * ```
 */
export function verifyJws(token: string, key: VerificationKeys, options?: JwsOptions): VerifiedJws {
  const { keys, parsed } = prepare(token, key, options)
  return { header: parsed.header, payload: open(token, parsed, selectNow(keys, parsed, token), BYTES).payload }
}

/** As {@link verifyJws}, with key sets that have to wait. Slow work, or much of it, leaves the event loop. */
export async function verifyJwsAsync(token: string, key: VerificationKeys, options?: JwsOptions): Promise<VerifiedJws> {
  const { keys, parsed } = prepare(token, key, options)
  const candidates = await keys[SELECT](parsed.header, token)
  const { payload } = await openPaced(token, parsed, candidates, BYTES)
  return { header: parsed.header, payload }
}
