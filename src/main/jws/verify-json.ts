import { refuseSoon } from '../native/pace'
import { readOptions } from '../options/read'
import { DEFAULT_MAX_TOKEN_BYTES } from '../token'
import { jsonInput } from './json-input'
import { toKeySet, type VerificationKeys } from './key-source'
import { Message, type VerifiedJwsJson } from './message'
import { VERIFY_JWS_READERS, type VerifyJwsOptions } from './options'

function prepare(message: unknown, options: unknown): Message {
  const read = readOptions('verifyJwsJson', options, VERIFY_JWS_READERS)
  return new Message(jsonInput(message, read.maxTokenBytes ?? DEFAULT_MAX_TOKEN_BYTES), 'json', read)
}

/**
 * Checks a JWS in the general or the flattened JSON serialization, given as an object, its text or its bytes.
 * One signature that holds under `key` is enough: to require several signers, call it once for each.
 *
 * @example
 * ```ts
 * const { header, payload } = verifyJwsJson(request.body, publicKey)
 * ```
 */
export function verifyJwsJson(
  message: object | string,
  key: VerificationKeys,
  options?: VerifyJwsOptions,
): VerifiedJwsJson {
  const keys = toKeySet(key)
  return prepare(message, options).verify(keys)
}

/** As {@link verifyJwsJson}, with key sets that have to wait. Slow work, or much of it, leaves the event loop. */
export async function verifyJwsJsonAsync(
  message: object | string,
  key: VerificationKeys,
  options?: VerifyJwsOptions,
): Promise<VerifiedJwsJson> {
  try {
    const keys = toKeySet(key)
    return await prepare(message, options).verifyAsync(keys)
  } catch (refusal) {
    return refuseSoon(refusal)
  }
}
