import { deepFreeze } from '../json/freeze'
import { jsonInput } from '../jws/json-input'
import { decodeHeader } from '../jws/message'
import { callNative, native, type OpenedMessage } from '../native/binding'
import { paced } from '../native/pace'
import { readOptions } from '../options/read'
import { DEFAULT_MAX_TOKEN_BYTES } from '../token'
import { decryptingMicros, type Outline } from './cost'
import { CAP_READERS, type DecryptJweOptions, nativeCaps } from './decrypt-options'
import type { JweHeader } from './header'
import { type DecryptionKeys, decryptionKeys } from './keys'

/** What {@link decryptJweJson} returns. */
export interface DecryptedJweJson {
  /** The protected header, which cannot have been changed. Empty when there is none. */
  readonly header: Partial<JweHeader>
  /** The shared unprotected header with that of your recipient. Anyone could have changed these members. */
  readonly unprotectedHeader: Partial<JweHeader>
  /** The content, inflated if it was compressed. */
  readonly plaintext: Uint8Array
  /** The additional data that came with the message, unchanged. Compare it with what you expect. */
  readonly aad: Uint8Array | undefined
}

function prepare(message: unknown, key: unknown, options: unknown) {
  const caps = readOptions('decryptJweJson', options, CAP_READERS)
  const keys = decryptionKeys(key)
  const bytes = jsonInput(message, caps.maxTokenBytes ?? DEFAULT_MAX_TOKEN_BYTES)
  const parameters = [keys.map(({ handle }) => handle), bytes, nativeCaps(caps)] as const
  return { keys, caps, bytes, parameters, now: () => callNative(() => native.jweDecryptMessage(...parameters)) }
}

function result(opened: OpenedMessage): DecryptedJweJson {
  return {
    header: decodeHeader(opened.protected) as Partial<JweHeader>,
    unprotectedHeader: deepFreeze(JSON.parse(opened.unprotected)),
    plaintext: opened.plaintext,
    aad: Object.hasOwn(opened, 'aad') ? opened.aad : undefined,
  }
}

/** A longer message is taken to have every recipient that it may, and so is not read twice. */
const LONGEST_OUTLINED = 16 * 1024

function outline(message: Uint8Array): Outline {
  const bytes = message.length
  if (bytes > LONGEST_OUTLINED) return { bytes, recipients: native.MAX_RECIPIENTS, protectedHeader: '' }
  try {
    const { recipients, protected: header } = JSON.parse(Buffer.from(message).toString())
    const protectedHeader = typeof header === 'string' ? header : ''
    return { bytes, recipients: Array.isArray(recipients) ? recipients.length : 1, protectedHeader }
  } catch {
    // The core says what is wrong with it, before any work.
    return { bytes, recipients: 0, protectedHeader: '' }
  }
}

/**
 * Decrypts a JWE in the general or the flattened JSON serialization, given as an object, its text or its bytes.
 * It says nothing of who wrote the message: anyone can encrypt to a public key, and each recipient can write another
 * message for the rest.
 *
 * @example
 * ```ts
 * const { plaintext, aad } = decryptJweJson(request.body, keys)
 * ```
 */
export function decryptJweJson(
  message: object | string,
  key: DecryptionKeys,
  options?: DecryptJweOptions,
): DecryptedJweJson {
  return result(prepare(message, key, options).now())
}

/** As {@link decryptJweJson}. Slow work, or much of it, leaves the event loop. */
export async function decryptJweJsonAsync(
  message: object | string,
  key: DecryptionKeys,
  options?: DecryptJweOptions,
): Promise<DecryptedJweJson> {
  const { keys, caps, bytes, parameters, now } = prepare(message, key, options)
  return result(
    await paced(decryptingMicros(keys, outline(bytes), caps), now, (mailbox, ticket) =>
      native.jweDecryptMessageLater(mailbox, ticket, ...parameters),
    ),
  )
}
