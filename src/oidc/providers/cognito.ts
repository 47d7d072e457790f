import type { JwtPayload } from '../../main/jwt/claims'
import { invalidOption, readOptions, required } from '../../main/options/read'
import { oneOf, texts } from '../../main/options/values'
import { Endpoint } from '../endpoint'
import { expectClaim } from '../expect-claim'
import { jwksLoader } from '../jwks-loader'
import { PROVIDER_READERS, type ProviderOptions, RS256, shaped } from '../provider-options'
import { type OidcVerifier, providerVerifier } from '../provider-verifier'

/** The options of {@link cognito}. */
export interface CognitoOptions<Payload = JwtPayload> extends ProviderOptions<Payload> {
  /** Such as `'eu-west-1_AbCdEf123'`. */
  readonly userPoolId: string
  /** The app client, or several, whose tokens to accept. */
  readonly clientId: string | readonly string[]
  /** Your API's URL, if clients bind access tokens to it with `resource`. Without it, their `aud` is not looked at. */
  readonly audience?: string | readonly string[]
  /** Which kind of token to accept. Default: `'access'`. */
  readonly tokenUse?: 'access' | 'id'
}

const READERS = {
  userPoolId: shaped(/^[a-z]{2}(?:-[a-z]+)+-\d+_[\dA-Za-z]+$/, 'eu-west-1_AbCdEf123'),
  clientId: texts,
  audience: texts,
  tokenUse: oneOf(['access', 'id']),
  ...PROVIDER_READERS,
}

/**
 * Verifies the tokens of an Amazon Cognito user pool, under its original or its updated issuer. `Guard` finds scopes in
 * `scope` and roles in `cognito:groups`.
 *
 * @example
 * ```ts
 * const verifier = cognito({ userPoolId: 'eu-west-1_AbCdEf123', clientId: '1example23456789' })
 * ```
 */
export function cognito<Payload = JwtPayload>(options: CognitoOptions<Payload>): OidcVerifier<Payload> {
  const settings = readOptions('cognito', options, READERS)
  const pool = required(settings.userPoolId, 'cognito', 'userPoolId')
  const clients = required(settings.clientId, 'cognito', 'clientId')
  const uses = [settings.tokenUse ?? 'access']
  const isId = settings.tokenUse === 'id'
  if (isId && settings.audience !== undefined) {
    throw invalidOption("audience is for access tokens: an ID token's audience is its clientId")
  }
  const place = `${pool.slice(0, pool.indexOf('_'))}.amazonaws.com/${pool}`
  const original = `https://cognito-idp.${place}`
  const updated = `https://issuer-cognito-idp.${place}`
  const keysOf = (issuer: string) => jwksLoader(new Endpoint(new URL(`${issuer}/.well-known/jwks.json`), settings))
  return providerVerifier(
    {
      issuers: [original, updated],
      audience: settings.audience,
      sources: () => ({
        main: keysOf(original),
        other: { issuerPrefix: updated, load: keysOf(updated) },
        oneMayBeMissing: true,
      }),
      algorithms: RS256,
      checkClaims(claims) {
        expectClaim(claims, 'token_use', uses)
        expectClaim(claims, isId ? 'aud' : 'client_id', clients)
      },
      claimNames: { scopes: 'scope', roles: 'cognito:groups', ...(!isId && { name: 'username' }) },
    },
    settings,
  )
}
