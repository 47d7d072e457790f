import { UsageError } from '../main/errors'
import { Signer } from '../main/jwt/signer'
import { KeyRing } from '../main/keys/key-ring'
import type { KeyMaterial } from '../main/keys/material'
import { type SigningKey, signingKey } from '../main/keys/resolve'
import { native } from '../main/native/binding'

/** A signer whose tokens have a `kid`: a key with none goes by its thumbprint, as it does in a `Jwks` or a `KeyRing`. */
export function mintSigner(keys: unknown): Signer {
  let key: KeyMaterial
  try {
    key = signingKey(keys)
  } catch (cause) {
    const message =
      'this mint can only validate: to issue tokens, keys must be a KeyPair, a SecretKey or a KeyRing with one active'
    throw new UsageError('ERR_KEY_INVALID', message, { cause })
  }
  if (keys instanceof KeyRing || key.kid !== undefined) return new Signer(keys as SigningKey)
  return new Signer(keys as SigningKey, { header: { kid: native.keyThumbprint(key.handle) } })
}
