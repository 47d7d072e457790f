import { invalidOption } from '../options/read'
import { textOrBytes } from '../options/values'
import { MAX_TOKEN_BYTES } from '../token'

/** Leaves room for base64url and a header, so that nothing is encrypted which could not be decrypted. */
const MAX_PLAINTEXT_BYTES = MAX_TOKEN_BYTES / 2

/** @internal Something to encrypt: text as UTF-8, or bytes. */
export function plaintext(value: unknown, name: string): Uint8Array {
  const bytes = textOrBytes(value, name)
  if (bytes.length <= MAX_PLAINTEXT_BYTES) return bytes
  throw invalidOption(`${name} has ${bytes.length} bytes, and a token holds at most ${MAX_PLAINTEXT_BYTES}`)
}
