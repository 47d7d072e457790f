import { ExternalKey } from './external-key'
import type { KeyInput } from './import'
import { ImportCache } from './import-cache'
import type { KeyPair } from './key-pair'
import { activeKey, KeyRing } from './key-ring'
import { KeySet } from './key-set'
import { invalidKey, type KeyMaterial, materialOf } from './material'
import type { PublicKey } from './public-key'
import type { SecretKey } from './secret-key'

/** A key that verifies. Text, bytes, a JWK or a `KeyObject` is a public key, never a secret: that needs `SecretKey`. */
export type VerificationKey = PublicKey | KeyPair | SecretKey | KeyInput

/** A key that signs. Text, bytes, a JWK or a `KeyObject` is a private key, never a secret: that needs `SecretKey`. */
export type SigningKey = KeyPair | SecretKey | KeyRing | KeyInput

const publicKeys = new ImportCache('public')
const privateKeys = new ImportCache('private')

/** @internal A key object as it is, or anything else as a public key. The caller checks what it may do. */
export function verificationKey(input: unknown): KeyMaterial {
  if (typeof input === 'string') return publicKeys.text(input)
  const material = materialOf(input)
  if (material !== undefined) return material
  if (input instanceof KeySet) throw invalidKey('expected one key, found a key set')
  if (!(input instanceof ExternalKey)) return publicKeys.other(input)
  if (input.publicKey === undefined) throw invalidKey('an ExternalKey verifies only when it has the option publicKey')
  return verificationKey(input.publicKey)
}

/** @internal A private key or a secret, whatever it is for: also what decrypts. */
export function privateKey(input: unknown): KeyMaterial {
  const material = typeof input === 'string' ? privateKeys.text(input) : (materialOf(input) ?? privateKeys.other(input))
  if (material.kind === 'public') throw invalidKey(`found ${material.description}, but a private key is needed`)
  return material
}

/** @internal A key that signs, here or elsewhere. For a `KeyRing`, the one that is active now. */
export function signerOf(input: unknown): KeyMaterial | ExternalKey {
  if (input instanceof KeyRing) return activeKey(input)
  if (input instanceof ExternalKey) return input
  if (input instanceof KeySet) throw invalidKey('found a set of public keys, but a private key is needed')
  const material = privateKey(input)
  if (material.signs !== 0) return material
  throw invalidKey(`found ${material.description} that may not sign: its type, alg, use or key_ops rule that out`)
}

/** @internal As {@link signerOf}, for callers that cannot wait. */
export function signingKey(input: unknown): KeyMaterial {
  const key = signerOf(input)
  if (!(key instanceof ExternalKey)) return key
  throw invalidKey('an ExternalKey has to be waited for, so it works only with the async calls')
}
