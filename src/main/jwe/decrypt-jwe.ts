import type { KeyMaterial } from '../keys/material'
import { callNative, type MailboxHandle, native } from '../native/binding'
import { paced } from '../native/pace'
import { readOptions } from '../options/read'
import { checkToken, DEFAULT_MAX_TOKEN_BYTES } from '../token'
import { decryptingMicros } from './cost'
import { CAP_READERS, type Caps, type DecryptJweOptions, nativeCaps } from './decrypt-options'
import { decryptedHeader, type JweHeader } from './header'
import { type DecryptionKeys, decryptionKeys } from './keys'

/** What {@link decryptJwe} returns. */
export interface DecryptedJwe {
  /** The protected header, frozen. */
  readonly header: JweHeader
  /** The content, inflated if it was compressed. */
  readonly plaintext: Uint8Array
}

type Arguments = Parameters<typeof native.jweDecrypt>

/** @internal A native decryption in its two forms. */
export interface Unsealer<Plaintext> {
  now(...parameters: Arguments): Plaintext
  later(mailbox: MailboxHandle, ticket: number, ...parameters: Arguments): void
}

/** @internal */
export const AS_BYTES: Unsealer<Uint8Array> = { now: native.jweDecrypt, later: native.jweDecryptLater }
/** @internal Gives text for `parseClaims`. */
export const AS_CLAIMS: Unsealer<string> = { now: native.jweDecryptClaims, later: native.jweDecryptClaimsLater }

/** @internal A token of a fit size, with the keys and caps to decrypt it under. */
export class Envelope {
  readonly keys: readonly KeyMaterial[]
  readonly #token: string
  readonly #caps: Caps

  constructor(token: unknown, keys: unknown, caps: Caps) {
    this.keys = decryptionKeys(keys)
    this.#token = checkToken(token, caps.maxTokenBytes ?? DEFAULT_MAX_TOKEN_BYTES)
    this.#caps = caps
  }

  open<Plaintext>(unsealer: Unsealer<Plaintext>): { header: JweHeader; plaintext: Plaintext } {
    const plaintext = callNative(() => unsealer.now(...this.#arguments()))
    return { header: decryptedHeader(this.#token), plaintext }
  }

  async openAsync<Plaintext>(unsealer: Unsealer<Plaintext>): Promise<{ header: JweHeader; plaintext: Plaintext }> {
    const token = this.#token
    const outline = { bytes: token.length, recipients: 1, protectedHeader: token.slice(0, token.indexOf('.')) }
    const plaintext = await paced(
      decryptingMicros(this.keys, outline, this.#caps),
      () => callNative(() => unsealer.now(...this.#arguments())),
      (mailbox, ticket) => unsealer.later(mailbox, ticket, ...this.#arguments()),
    )
    return { header: decryptedHeader(token), plaintext }
  }

  #arguments(): Arguments {
    return [this.keys.map((key) => key.handle), this.#token, nativeCaps(this.#caps)]
  }
}

/**
 * Decrypts a compact JWE with any content, and checks that it is unchanged. Anyone can encrypt to a public key, so
 * under a `KeyPair` this says nothing of who wrote it. For claims, use `decrypt`.
 *
 * @example
 * ```ts
 * const { header, plaintext } = decryptJwe(token, key)
 * const text = new TextDecoder().decode(plaintext)
 * ```
 */
export function decryptJwe(token: string, key: DecryptionKeys, options?: DecryptJweOptions): DecryptedJwe {
  return new Envelope(token, key, readOptions('decryptJwe', options, CAP_READERS)).open(AS_BYTES)
}

/** As {@link decryptJwe}. Slow work, or much of it, leaves the event loop. */
export async function decryptJweAsync(
  token: string,
  key: DecryptionKeys,
  options?: DecryptJweOptions,
): Promise<DecryptedJwe> {
  return new Envelope(token, key, readOptions('decryptJweAsync', options, CAP_READERS)).openAsync(AS_BYTES)
}
