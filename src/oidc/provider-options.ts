import { describe } from '../main/describe'
import { JWS_READERS } from '../main/jws/options'
import type { JwtPayload } from '../main/jwt/claims'
import { VERIFIER_READERS, type VerifierOptions } from '../main/jwt/options'
import { ALGORITHMS } from '../main/keys/signature-algorithms'
import { invalidOption, optional, type Read, type Reader } from '../main/options/read'
import { text } from '../main/options/values'
import { address } from './address'
import { REMOTE_READERS, type RemoteOptions } from './options'

/** What `oidcVerifier` and the presets all take. */
export interface ProviderOptions<Payload = JwtPayload>
  extends Omit<VerifierOptions<Payload>, 'issuer' | 'audience' | 'now'>,
    RemoteOptions {
  /** Where the keys are, in place of asking the provider's discovery document. */
  readonly jwksUrl?: string | URL | undefined
  /** Where `Guard` finds this provider's roles: a claim's exact name, else a dotted path. */
  readonly rolesClaim?: string
}

/** @internal As a set of `SignatureAlgorithm.bit`. */
export const ASYMMETRIC = [...ALGORITHMS.values()].reduce((set, { bit, symmetric }) => (symmetric ? set : set | bit), 0)

function asymmetricAlgorithms(value: unknown, name: string): number {
  const algorithms = JWS_READERS.algorithms(value, name)
  if ((algorithms & ~ASYMMETRIC) === 0) return algorithms
  throw invalidOption(`${name} must not hold an HMAC algorithm: a provider's keys are public, so anyone could sign`)
}

const { issuer: _issuer, audience: _audience, ...SHARED_READERS } = VERIFIER_READERS

/** @internal */
export const PROVIDER_READERS = {
  ...SHARED_READERS,
  ...REMOTE_READERS,
  algorithms: asymmetricAlgorithms,
  jwksUrl: optional(address),
  rolesClaim: text,
}

/** @internal */
export type ProviderSettings = Read<typeof PROVIDER_READERS>

/** @internal The one algorithm of most providers. */
export const RS256 = JWS_READERS.algorithms('RS256', 'algorithms')

/** @internal An identifier that goes into a URL, and so must have exactly the provider's form. */
export function shaped(form: RegExp, example: string): Reader<string> {
  return (value, name) => {
    if (typeof value === 'string' && form.test(value)) return value
    throw invalidOption(`${name} must look like '${example}', found ${describe(value)}`)
  }
}

/** @internal For `claimNames`: this provider's tokens grant none, whatever claims they have. */
export const NOWHERE = Object.freeze({ anyOf: Object.freeze([]) })
