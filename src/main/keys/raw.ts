import { types } from 'node:util'
import { describeType } from '../describe'
import { native } from '../native/binding'
import { invalidOption, readOptions, required } from '../options/read'
import { oneOf } from '../options/values'
import { type KeyPairAlgorithm, keyPairAlgorithm } from './algorithms'
import { decode } from './encoding'
import { checkSize, keyId, withBytes } from './import'
import { invalidKey, type KeyMaterial, toMaterial } from './material'

/** Options of `KeyPair.fromRaw` and `PublicKey.fromRaw`. */
export interface RawKeyOptions {
  /** The one algorithm that the key is for. Raw bytes do not say what type of key they are. */
  alg: KeyPairAlgorithm
  /** How text, or a text file's bytes, spell the key. It is never guessed; leave it out for the bytes themselves. */
  encoding?: 'base64' | 'base64url' | 'hex'
  /** The key's name in token headers and key sets. */
  kid?: string | undefined
  /** The curve of a key for ECDH-ES, which needs it. */
  curve?: 'P-256' | 'P-384' | 'P-521' | 'X25519'
}

const READERS = {
  alg: keyPairAlgorithm,
  encoding: oneOf(['base64', 'base64url', 'hex']),
  kid: keyId,
  curve: oneOf(['P-256', 'P-384', 'P-521', 'X25519']),
}

/** @internal */
export function importRaw(input: unknown, kind: 'private' | 'public', options: unknown): KeyMaterial {
  const owner = `${kind === 'private' ? 'KeyPair' : 'PublicKey'}.fromRaw`
  const read = readOptions(owner, options, READERS)
  const alg = required(read.alg, owner, 'alg')
  if (typeof input !== 'string' && !types.isUint8Array(input)) {
    throw invalidKey(`expected a raw key as text or a Uint8Array, found ${describeType(input)}`)
  }
  if (typeof input === 'string' && read.encoding === undefined) {
    throw invalidOption(`${owner} needs the option encoding to read text: base64, base64url or hex`)
  }
  checkSize(input)
  const decoded = read.encoding && decode(input, read.encoding, 'the key')
  try {
    const facts = withBytes(decoded ?? input, (bytes) =>
      native.importRawKey(bytes, kind === 'private', alg, read.curve),
    )
    return toMaterial(facts, read.kid)
  } finally {
    decoded?.fill(0)
  }
}
