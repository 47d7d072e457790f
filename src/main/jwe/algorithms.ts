import type { KeyPairAlgorithm, SecretKeyAlgorithm } from '../keys/algorithms'
import type { SigningAlgorithm } from '../keys/signature-algorithms'

/** How a JWE's content key is made or carried: its `alg`, such as `dir`, `A256KW`, `RSA-OAEP-256` or `ECDH-ES`. */
export type KeyManagementAlgorithm = Exclude<
  KeyPairAlgorithm | SecretKeyAlgorithm,
  SigningAlgorithm | ContentEncryptionAlgorithm
>

/** How a JWE's content is encrypted: its `enc`. */
export type ContentEncryptionAlgorithm =
  'A128GCM' | 'A192GCM' | 'A256GCM' | 'A128CBC-HS256' | 'A192CBC-HS384' | 'A256CBC-HS512'
