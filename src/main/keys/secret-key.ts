import { types } from 'node:util'
import { callNative, native } from '../native/binding'
import { invalidOption, optional, readOptions } from '../options/read'
import { flag, isWellFormed, oneOf } from '../options/values'
import { type SecretKeyAlgorithm, secretKeyAlgorithm } from './algorithms'
import { checkSize, importKey, type KeyInput, keyId } from './import'
import { type Jwk, writeJwk } from './jwk'
import { CONSTRUCT, construct, ownMaterial } from './key-object'
import { invalidKey, type KeyMaterial, toMaterial } from './material'

/** Options of {@link SecretKey.from}. */
export interface SecretKeyOptions {
  /** The one algorithm that the secret is for. Without it, it does each that it is long enough for. */
  alg?: SecretKeyAlgorithm
  /** The key's name in token headers. It overrides a JWK's own. */
  kid?: string | undefined
  /** How the text spells the secret's bytes. The default is `'utf8'`; another is never guessed. */
  encoding?: 'utf8' | 'base64' | 'base64url' | 'hex'
  /** Takes an HMAC secret that is shorter than its hash. Anyone who holds one token can try to guess it offline. */
  allowShort?: boolean | undefined
}

const READERS = {
  alg: secretKeyAlgorithm,
  kid: keyId,
  encoding: oneOf(['utf8', 'base64', 'base64url', 'hex']),
  allowShort: optional(flag),
}

/**
 * A shared secret: whoever can verify with it can also sign. Immutable, and printing it shows no key material.
 *
 * @example
 * ```ts
 * const secret = SecretKey.from(process.env.JWT_SECRET_KEY ?? '')
 * const token = new JwtBuilder().subject('user123').expirationIn('15m').sign(secret)
 * ```
 */
export class SecretKey {
  /** The algorithm that it was made or imported for, else HS256. */
  declare readonly alg: SecretKeyAlgorithm
  /** Its name in token headers, if it was given one. */
  declare readonly kid: string | undefined
  declare private readonly isSecretKey: true

  private constructor(permit: unknown, material: KeyMaterial) {
    construct(this, permit, material, 'SecretKey.generate or SecretKey.from')
  }

  /** Makes a random secret for `alg` alone, of the length that it needs. */
  static generate(alg: SecretKeyAlgorithm = 'HS256', options?: { kid?: string | undefined }): SecretKey {
    const name = secretKeyAlgorithm(alg, 'alg')
    const { kid } = readOptions('SecretKey.generate', options, { kid: keyId })
    const facts = callNative(() => native.generateKey(name))
    return new SecretKey(CONSTRUCT, toMaterial(facts, kid))
  }

  /**
   * Imports text or bytes exactly as they are, an `oct` JWK or a secret `KeyObject`. A public or private key, in any
   * form, is refused.
   */
  static from(input: KeyInput | SecretKey, options?: SecretKeyOptions): SecretKey {
    const settings = readOptions('SecretKey.from', options, READERS)
    const { encoding = 'utf8' } = settings
    checkSize(input)
    if (typeof input === 'string' && !isWellFormed(input)) {
      throw invalidKey('the secret is not well-formed text: pass its bytes')
    }
    const decoded = encoding === 'utf8' ? undefined : decode(input, encoding)
    try {
      return new SecretKey(CONSTRUCT, importKey(decoded ?? input, 'secret', settings))
    } finally {
      decoded?.fill(0)
    }
  }

  /** The secret as a JWK, which must be kept as secret as the key. */
  toJwk(): Jwk {
    return writeJwk(ownMaterial(this))
  }
}

/** `Buffer.from` skips what it cannot read, which would quietly give a shorter secret. */
function decode(input: unknown, encoding: 'base64' | 'base64url' | 'hex'): Buffer {
  if (typeof input !== 'string' && !types.isUint8Array(input)) throw invalidOption('encoding applies only to text')
  const digits = (typeof input === 'string' ? input : new TextDecoder().decode(input)).replace(/\s/g, '')
  const bytes = Buffer.from(digits, encoding)
  const length = encoding === 'hex' ? bytes.length * 2 : Math.ceil((bytes.length * 4) / 3)
  const spelling = encoding === 'hex' ? /^([\da-f]*)$/i : /^([\w+/-]*)={0,2}$/
  if (spelling.exec(digits)?.[1]?.length === length) return bytes
  bytes.fill(0)
  throw invalidKey(`the secret is not valid ${encoding}`)
}
