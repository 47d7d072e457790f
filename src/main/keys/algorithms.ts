import { native } from '../native/binding'
import { invalidOption, type Reader } from '../options/read'
import { oneOf } from '../options/values'
import type { AsymmetricAlgorithm, HmacAlgorithm } from './signature-algorithms'

/** What a `KeyPair` or `PublicKey` can be for: signing, or having tokens encrypted to it. */
export type KeyPairAlgorithm =
  | AsymmetricAlgorithm
  | 'RSA-OAEP'
  | 'RSA-OAEP-256'
  | 'RSA-OAEP-384'
  | 'RSA-OAEP-512'
  | 'ECDH-ES'
  | 'ECDH-ES+A128KW'
  | 'ECDH-ES+A192KW'
  | 'ECDH-ES+A256KW'

/** What a `SecretKey` can be for. A content algorithm, such as `A256GCM`, means `dir` with that algorithm only. */
export type SecretKeyAlgorithm =
  | HmacAlgorithm
  | 'dir'
  | 'A128GCM'
  | 'A192GCM'
  | 'A256GCM'
  | 'A128CBC-HS256'
  | 'A192CBC-HS384'
  | 'A256CBC-HS512'
  | 'A128KW'
  | 'A192KW'
  | 'A256KW'
  | 'A128GCMKW'
  | 'A192GCMKW'
  | 'A256GCMKW'
  | 'PBES2-HS256+A128KW'
  | 'PBES2-HS384+A192KW'
  | 'PBES2-HS512+A256KW'

const KEY_PAIR_ALGORITHMS = native.keyAlgorithms(false)
const SECRET_KEY_ALGORITHMS = native.keyAlgorithms(true)

function algorithmAmong(own: readonly string[], others: readonly string[], otherClass: string): Reader<string> {
  return (value, name) => {
    if (others.includes(value as string)) throw invalidOption(`${name} is ${value}, which is for a ${otherClass}`)
    // RSA1_5 is known so that a JWK which names it can be read, but it is never offered.
    return own.includes(value as string) ? (value as string) : oneOf(own.filter((it) => it !== 'RSA1_5'))(value, name)
  }
}

/** @internal */
export const keyPairAlgorithm = algorithmAmong(KEY_PAIR_ALGORITHMS, SECRET_KEY_ALGORITHMS, 'SecretKey')

/** @internal */
export const secretKeyAlgorithm = algorithmAmong(SECRET_KEY_ALGORITHMS, KEY_PAIR_ALGORITHMS, 'KeyPair')
