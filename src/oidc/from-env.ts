import type { JwtPayload } from '../main/jwt/claims'
import { type Environment, readListVariable, readVariable } from '../main/options/environment'
import { invalidOption, readOptions } from '../main/options/read'
import { OIDC_READERS, type OidcOptions, oidcVerifier } from './oidc-verifier'
import type { OidcVerifier } from './provider-verifier'

const VARIABLES = {
  domain: 'JWT_DOMAIN',
  issuer: 'JWT_ISSUER',
  jwksUrl: 'JWT_JWKS_URL',
  audience: 'JWT_AUDIENCE',
  algorithms: 'JWT_ALGORITHMS',
}
const LISTS = ['issuer', 'audience', 'algorithms']

/**
 * An {@link oidcVerifier} set up by `JWT_AUDIENCE`, by `JWT_ISSUER` or `JWT_DOMAIN`, and optionally by `JWT_JWKS_URL`
 * and `JWT_ALGORITHMS` (or `JWT_ALGORITHM`). Lists are separated by commas. A variable that is set but empty is an
 * error. `options` win over the variables.
 */
export function oidcVerifierFromEnv<Payload = JwtPayload>(
  options?: Partial<OidcOptions<Payload>>,
  env: Environment = process.env,
): OidcVerifier<Payload> {
  const given = readOptions('oidcVerifierFromEnv', options, OIDC_READERS)
  const all: Record<string, unknown> = { ...options }
  for (const [option, variable] of Object.entries(VARIABLES) as [keyof typeof VARIABLES, string][]) {
    if (given[option] !== undefined) continue
    // A JWT_ISSUER would otherwise override the `domain` that the caller gave, and JWT_JWKS_URL clash with discovery.
    if (option === 'issuer' ? given.domain : option === 'jwksUrl' && given.discoveryUrl) continue
    const value = LISTS.includes(option)
      ? readListVariable(env, variable, option === 'algorithms' ? 'JWT_ALGORITHM' : undefined)
      : readVariable(env, variable)?.trim()
    if (value === undefined) continue
    all[option] = value
    // Read once here, so that the error names the variable.
    OIDC_READERS[option](value, variable)
  }
  if (all.audience === undefined && !given.allowNoAudience)
    throw invalidOption('oidcVerifierFromEnv needs JWT_AUDIENCE')
  if ((all.issuer ?? all.domain) === undefined)
    throw invalidOption('oidcVerifierFromEnv needs JWT_ISSUER or JWT_DOMAIN')
  return oidcVerifier(all as unknown as OidcOptions<Payload>)
}
