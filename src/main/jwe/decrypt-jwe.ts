import { JWS_READERS } from '../jws/options'
import type { KeyMaterial } from '../keys/material'
import { callNative, native } from '../native/binding'
import { later } from '../native/pool'
import { type Read, readOptions } from '../options/read'
import { integer } from '../options/values'
import { checkToken, DEFAULT_MAX_TOKEN_BYTES, MAX_TOKEN_BYTES } from '../token'
import { MAX_ITERATIONS } from './encrypt-jwe'
import { decryptedHeader, type JweHeader } from './header'
import { type DecryptionKeys, decryptionKeys, isSlow } from './keys'

/** The options of {@link decryptJwe}: the most work that a token can ask for. */
export interface DecryptJweOptions {
  /** The longest token to read: 64 KiB by default, 16 MiB at most. */
  readonly maxTokenBytes?: number
  /** The most that a compressed (`zip`) plaintext may inflate to: 256 KiB by default, 16 MiB at most. */
  readonly maxInflatedBytes?: number
  /** The most PBES2 rounds (`p2c`) to run for a token: 10,000 by default. */
  readonly maxIterations?: number
}

/** What {@link decryptJwe} returns. */
export interface DecryptedJwe {
  readonly header: JweHeader
  readonly plaintext: Uint8Array
}

/** @internal */
export const CAP_READERS = {
  maxTokenBytes: JWS_READERS.maxTokenBytes,
  maxInflatedBytes: integer(1, MAX_TOKEN_BYTES),
  maxIterations: integer(1, MAX_ITERATIONS),
}

/** @internal A token of a fit size, with the keys and caps to decrypt it under. */
export class Envelope {
  readonly keys: readonly KeyMaterial[]
  readonly #token: string
  readonly #caps: Read<typeof CAP_READERS>

  constructor(token: unknown, keys: unknown, caps: Read<typeof CAP_READERS>) {
    this.keys = decryptionKeys(keys)
    this.#token = checkToken(token, caps.maxTokenBytes ?? DEFAULT_MAX_TOKEN_BYTES)
    this.#caps = caps
  }

  /** Whether the async calls should send it to the pool. */
  get slow(): boolean {
    return this.keys.some(isSlow)
  }

  open(): DecryptedJwe {
    return this.#withHeader(callNative(() => native.jweDecrypt(...this.#arguments())))
  }

  /** As `open`, with the plaintext as text for `parseClaims`. */
  openJson(): { header: JweHeader; plaintext: string } {
    return this.#withHeader(callNative(() => native.jweDecryptJson(...this.#arguments())))
  }

  async openLater(): Promise<DecryptedJwe> {
    return this.#withHeader(
      await later<Uint8Array>((mailbox, ticket) => native.jweDecryptLater(mailbox, ticket, ...this.#arguments())),
    )
  }

  #arguments(): Parameters<typeof native.jweDecrypt> {
    return [this.keys.map((key) => key.handle), this.#token, this.#caps.maxIterations, this.#caps.maxInflatedBytes]
  }

  #withHeader<Plaintext>(plaintext: Plaintext): { header: JweHeader; plaintext: Plaintext } {
    return { header: decryptedHeader(this.#token), plaintext }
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
  return new Envelope(token, key, readOptions('decryptJwe', options, CAP_READERS)).open()
}

/** As {@link decryptJwe}, with public-key and password work off the event loop. */
export async function decryptJweAsync(
  token: string,
  key: DecryptionKeys,
  options?: DecryptJweOptions,
): Promise<DecryptedJwe> {
  const envelope = new Envelope(token, key, readOptions('decryptJweAsync', options, CAP_READERS))
  return envelope.slow ? envelope.openLater() : envelope.open()
}
