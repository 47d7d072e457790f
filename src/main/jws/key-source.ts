import { describeType } from '../describe'
import { UsageError } from '../errors'
import { type Candidates, KeySet, SELECT } from '../keys/key-set'
import type { KeyMaterial } from '../keys/material'
import { type VerificationKey, verificationKey } from '../keys/resolve'

/** A key, a list of keys that are tried in order, or a set that picks by the token's header. */
export type VerificationKeys = VerificationKey | readonly VerificationKey[] | KeySet

/** A forged token costs one signature check for each key of a list. */
const MAX_LISTED_KEYS = 256

/** @internal Keys that the caller chose, so that the token's `kid` has no say. */
export class FixedKeys extends KeySet {
  readonly keys: Candidates

  constructor(keys: Candidates) {
    super()
    this.keys = keys
  }

  override [SELECT](): Candidates {
    return this.keys
  }
}

/** @internal */
export function toKeySet(source: unknown): KeySet {
  if (source instanceof KeySet) return source
  if (!Array.isArray(source)) return new FixedKeys([verifyingKey(source)])
  if (source.length === 0 || source.length > MAX_LISTED_KEYS) {
    const found = source.length === 0 ? describeType(source) : source.length
    throw new UsageError('ERR_KEY_INVALID', `expected a list of 1 to ${MAX_LISTED_KEYS} keys, found ${found}`)
  }
  return new FixedKeys(Array.from(source, verifyingKey))
}

function verifyingKey(input: unknown): KeyMaterial {
  const key = verificationKey(input)
  if (key.verifies !== 0) return key
  throw new UsageError(
    'ERR_KEY_INVALID',
    `expected a key that verifies signatures, found ${key.description} for ${key.alg}; an encrypted token needs decrypt`,
  )
}
