import { invalidOption } from '../options/read'
import { textOrBytes } from '../options/values'
import { MAX_TOKEN_BYTES } from '../token'
import type { HeaderInput } from './write-header'

/** @internal Something to sign: text as UTF-8, or bytes. */
export function payloadToSign(value: unknown): Buffer {
  const bytes = textOrBytes(value, 'the payload')
  if (bytes.length <= MAX_TOKEN_BYTES) return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)
  throw invalidOption(`the payload has ${bytes.length} bytes, and the most is ${MAX_TOKEN_BYTES}`)
}

/** @internal Whether a header asks for its payload to be signed as it is, and not in base64url (RFC 7797). */
export function isUnencoded(members: HeaderInput): boolean {
  return Object.hasOwn(members, 'b64') && members.b64 === false
}

/** @internal The payload as a signature covers it: base64url text, or under `b64: false` the bytes themselves. */
export function covered(payload: Buffer, unencoded: boolean): string | Buffer {
  return unencoded ? payload : payload.toString('base64url')
}
