import { native } from '../native/binding'

/** The algorithms of a `SecretKey` that signs. */
export type HmacAlgorithm = 'HS256' | 'HS384' | 'HS512'

/** The algorithms of a `KeyPair` that signs. `Ed25519` is RFC 9864's name for `EdDSA` on that curve. */
export type AsymmetricAlgorithm =
  | 'RS256'
  | 'RS384'
  | 'RS512'
  | 'PS256'
  | 'PS384'
  | 'PS512'
  | 'ES256'
  | 'ES384'
  | 'ES512'
  | 'EdDSA'
  | 'Ed25519'
  | 'ML-DSA-44'
  | 'ML-DSA-65'
  | 'ML-DSA-87'

/** Every `alg` that a signed token can have. */
export type SigningAlgorithm = HmacAlgorithm | AsymmetricAlgorithm

/** @internal A row of the core's table of algorithms. */
export interface SignatureAlgorithm {
  readonly name: SigningAlgorithm
  /** How native calls name it. */
  readonly index: number
  /** Its place in a set of algorithms. `EdDSA` and `Ed25519` share one, since they are one algorithm. */
  readonly bit: number
  readonly symmetric: boolean
}

/** @internal */
export const ALGORITHMS: ReadonlyMap<unknown, SignatureAlgorithm> = new Map(
  native.signatureAlgorithms().map((row, index) => [row.name, { ...row, name: row.name as SigningAlgorithm, index }]),
)

/** @internal The names in a set of algorithms. */
export function algorithmNames(bits: number): SigningAlgorithm[] {
  return [...ALGORITHMS.values()].filter(({ bit }) => bit & bits).map(({ name }) => name)
}
