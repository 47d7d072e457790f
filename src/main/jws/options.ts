import { describe } from '../describe'
import { ALGORITHMS, type SigningAlgorithm } from '../keys/signature-algorithms'
import { invalidOption } from '../options/read'
import { integer, oneOrMore } from '../options/values'
import { MAX_TOKEN_BYTES } from '../token'

/** What can be asked of any signed token, whatever its payload. */
export interface JwsOptions {
  /** Narrows the algorithms that the key allows. It can never widen them. */
  readonly algorithms?: SigningAlgorithm | readonly SigningAlgorithm[]
  /** The longest token to read: 64 KiB by default, 16 MiB at most. */
  readonly maxTokenBytes?: number
}

const algorithmBits = oneOrMore((value, name) => {
  const algorithm = ALGORITHMS.get(value)
  if (algorithm !== undefined) return algorithm.bit
  throw invalidOption(`${name} holds ${describe(value)}, expected some of ${[...ALGORITHMS.keys()].join(', ')}`)
})

/** @internal `algorithms` is read as a set of `SignatureAlgorithm.bit`. */
export const JWS_READERS = {
  algorithms: (value: unknown, name: string): number => algorithmBits(value, name).reduce((set, bit) => set | bit),
  maxTokenBytes: integer(1, MAX_TOKEN_BYTES),
}
