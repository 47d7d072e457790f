import { callNative, native } from '../native/binding'
import { readOptions } from '../options/read'
import { type KeyPairAlgorithm, keyPairAlgorithm } from './algorithms'
import { importKey, type KeyInput, keyId } from './import'
import { type Jwk, writeJwk } from './jwk'
import { CONSTRUCT, construct, ownMaterial } from './key-object'
import type { KeyPair } from './key-pair'
import type { KeyMaterial } from './material'
import { importRaw, type RawKeyOptions } from './raw'

/** Options of {@link PublicKey.from}. */
export interface PublicKeyOptions {
  /** The one algorithm that the key is for. Without it, the key does all that fit its type. */
  alg?: KeyPairAlgorithm
  /** The key's name in token headers and key sets. It overrides a JWK's own. */
  kid?: string | undefined
}

const READERS = { alg: keyPairAlgorithm, kid: keyId }

/**
 * A key that verifies signatures, or that tokens are encrypted to. Immutable.
 *
 * @example
 * ```ts
 * const key = PublicKey.from(readFileSync('public.pem'), { alg: 'RS256' })
 * const claims = verify(token, key)
 * ```
 */
export class PublicKey {
  /** The algorithm that it was made or imported for, else the first of its type. */
  declare readonly alg: KeyPairAlgorithm
  /** Its name in token headers and key sets, if it was given one. */
  declare readonly kid: string | undefined
  #pem: string | undefined

  private constructor(permit: unknown, material: KeyMaterial) {
    construct(this, permit, material, 'PublicKey.from')
  }

  /**
   * Imports a public key, or the public half of a private one. A certificate or chain gives its leaf's key; its
   * signatures and dates are not checked.
   */
  static from(input: KeyInput | PublicKey | KeyPair, options?: PublicKeyOptions): PublicKey {
    return new PublicKey(CONSTRUCT, importKey(input, 'public', readOptions('PublicKey.from', options, READERS)))
  }

  /**
   * Imports a public key that is bare bytes: an Ed25519, X25519 or ML-DSA key, or a point on a NIST curve.
   *
   * @example
   * ```ts
   * const key = PublicKey.fromRaw(hexFromTheDashboard, { alg: 'EdDSA', encoding: 'hex' })
   * ```
   */
  static fromRaw(input: string | Uint8Array, options: RawKeyOptions): PublicKey {
    return new PublicKey(CONSTRUCT, importRaw(input, 'public', options))
  }

  /** The key as SPKI, in a `PUBLIC KEY` block. PEM has no room for `alg` or `kid`. */
  toPem(): string {
    const { handle } = ownMaterial(this)
    this.#pem ??= callNative(() => native.exportPublicPem(handle))
    return this.#pem
  }

  /** The key as a JWK, with the `kid`, `alg`, `use` and `key_ops` that it was given. */
  toJwk(): Jwk {
    return writeJwk(ownMaterial(this))
  }

  /** The SHA-256 thumbprint of RFC 7638, in base64url. */
  thumbprint(): string {
    return native.keyThumbprint(ownMaterial(this).handle)
  }
}
