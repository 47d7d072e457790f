import type { SigningKey } from '../keys/resolve'
import { invalidOption } from '../options/read'
import { textOrBytes } from '../options/values'
import { MAX_TOKEN_BYTES } from '../token'
import { type AsyncSigningKey, signatoryOf, signCompact, signCompactAsync } from './signatory'
import { encodeHeader, type HeaderInput, headerMembers } from './write-header'

function prepare(payload: unknown, key: unknown, header: unknown): Parameters<typeof signCompact> {
  const bytes = textOrBytes(payload, 'the payload')
  if (bytes.length > MAX_TOKEN_BYTES) {
    throw invalidOption(`the payload has ${bytes.length} bytes, and the most is ${MAX_TOKEN_BYTES}`)
  }
  const signatory = signatoryOf(key)
  return [signatory, encodeHeader(signatory, headerMembers(header, 'the header')), bytes]
}

/**
 * Signs any text or bytes as a compact JWS. The header's members are written in the order given; where it has none,
 * the key's `alg` goes first and its `kid` last.
 *
 * @example
 * ```ts
 * const token = signJws('any text', keys, { cty: 'text/plain' })
 * ```
 */
export function signJws(payload: string | Uint8Array, key: SigningKey, header: HeaderInput = {}): string {
  return signCompact(...prepare(payload, key, header))
}

/** As {@link signJws}, with public-key work off the event loop. It also takes an `ExternalKey`. */
export async function signJwsAsync(
  payload: string | Uint8Array,
  key: AsyncSigningKey,
  header: HeaderInput = {},
): Promise<string> {
  return signCompactAsync(...prepare(payload, key, header))
}
