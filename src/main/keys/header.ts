import type { SigningAlgorithm } from './signature-algorithms'

/** The protected header of a signed token. */
export interface JwsHeader {
  readonly alg: SigningAlgorithm
  readonly kid?: string
  readonly typ?: string
  readonly cty?: string
  readonly [name: string]: unknown
}

/** The header of a token of any kind: signed, encrypted, or not yet verified. */
export interface JwtHeader {
  readonly alg?: string
  readonly kid?: string
  readonly typ?: string
  readonly cty?: string
  readonly [name: string]: unknown
}
