import type { KeyInput } from '../keys/import'
import type { KeyPair } from '../keys/key-pair'
import { KeySet } from '../keys/key-set'
import { invalidKey, type KeyMaterial } from '../keys/material'
import { privateKey, type VerificationKey } from '../keys/resolve'
import type { SecretKey } from '../keys/secret-key'

/** The recipient's key. Text or bytes are a public key, never a secret or a password: those need a `SecretKey`. */
export type EncryptionKey = VerificationKey

/** A key that decrypts. Text or bytes are a private key, never a secret or a password. */
export type DecryptionKey = KeyPair | SecretKey | KeyInput

/** A key that decrypts, or for rotation a list of them, which are tried in order. */
export type DecryptionKeys = DecryptionKey | readonly DecryptionKey[]

/** A forged token costs one private-key operation for each key of a list. */
const MAX_LISTED_KEYS = 16

/** @internal Whether they may decrypt is for the core to say. */
export function decryptionKeys(input: unknown): KeyMaterial[] {
  if (input instanceof KeySet) throw invalidKey('a KeyRing or a key set does not decrypt; give a key or a list of keys')
  return keyList(input, MAX_LISTED_KEYS, privateKey)
}

/** @internal One key or a list of up to `most`, each passed through `read`. */
export function keyList<Key>(input: unknown, most: number, read: (key: unknown) => Key): Key[] {
  if (!Array.isArray(input)) return [read(input)]
  if (input.length === 0 || input.length > most) {
    throw invalidKey(`expected a list of 1 to ${most} keys, found ${input.length}`)
  }
  return Array.from(input, read)
}
