import { describe } from '../describe'
import { JWS_READERS } from '../jws/options'
import { type CapsInput, native } from '../native/binding'
import { invalidOption, type Read, type Reader } from '../options/read'
import { integer, oneOrMore } from '../options/values'
import { MAX_TOKEN_BYTES } from '../token'
import type { ContentEncryptionAlgorithm, KeyManagementAlgorithm } from './algorithms'
import { MAX_ITERATIONS } from './encrypt-jwe'

/** The options of {@link decryptJwe} and {@link decryptJweJson}: what a token may use, and the work it can ask for. */
export interface DecryptJweOptions {
  /** The token's `alg` must be one of these. It narrows what the key allows, and can never widen it. */
  readonly keyAlgorithms?: KeyManagementAlgorithm | readonly KeyManagementAlgorithm[]
  /** The token's `enc` must be one of these. It narrows likewise. */
  readonly contentAlgorithms?: ContentEncryptionAlgorithm | readonly ContentEncryptionAlgorithm[]
  /** The longest token to read: 64 KiB by default, 16 MiB at most. */
  readonly maxTokenBytes?: number
  /** The most that a compressed (`zip`) plaintext may inflate to: 256 KiB by default, 16 MiB at most. */
  readonly maxInflatedBytes?: number
  /**
   * The most PBES2 rounds (`p2c`) that a token may ask for: 10,000 by default. The recipients of a message in JSON may
   * ask for four times this in all.
   */
  readonly maxIterations?: number
}

let algorithms: [string[], string[]] | undefined

/** Reads names as a set, with a bit for each place in one of the core's two lists. */
function algorithmSet(list: 0 | 1): Reader<number> {
  const bits = oneOrMore((value, name) => {
    algorithms ??= native.jweAlgorithms()
    const place = algorithms[list].indexOf(value as string)
    if (place >= 0) return 1 << place
    throw invalidOption(`${name} holds ${describe(value)}, expected some of ${algorithms[list].join(', ')}`)
  })
  return (value, name) => bits(value, name).reduce((set, bit) => set | bit)
}

/** @internal */
export const CAP_READERS = {
  keyAlgorithms: algorithmSet(0),
  contentAlgorithms: algorithmSet(1),
  maxTokenBytes: JWS_READERS.maxTokenBytes,
  maxInflatedBytes: integer(1, MAX_TOKEN_BYTES),
  maxIterations: integer(1, MAX_ITERATIONS),
}

/** @internal */
export type Caps = Read<typeof CAP_READERS>

/** @internal Nothing where the defaults hold, which spares the core from reading an object. */
export function nativeCaps(caps: Caps): CapsInput | undefined {
  const given = caps.keyAlgorithms ?? caps.contentAlgorithms ?? caps.maxInflatedBytes ?? caps.maxIterations
  return given === undefined ? undefined : caps
}
