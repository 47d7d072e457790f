import type { JwtPayload } from '../main/jwt/claims'
import { invalidOption, optional, readOptions, required } from '../main/options/read'
import { texts } from '../main/options/values'
import { address, baseAddress, domainOrigin } from './address'
import { discoveringLoader, discoveryUrlOf } from './discovery'
import { expectClaim } from './expect-claim'
import { PROVIDER_READERS, type ProviderOptions } from './provider-options'
import { type OidcVerifier, providerVerifier } from './provider-verifier'

/** The options of {@link oidcVerifier}. It needs `audience`, and `issuer` or `domain`. */
export interface OidcOptions<Payload = JwtPayload> extends ProviderOptions<Payload> {
  /** Your API's identifier at the provider, or several. */
  readonly audience: string | readonly string[]
  /** Exactly the `iss` of the provider's tokens. A list is for several spellings of one provider. */
  readonly issuer?: string | readonly string[]
  /** A host whose root is the issuer. Discovery settles whether that ends in a slash. `issuer` overrides it. */
  readonly domain?: string
  /** Where the discovery document is, if not at `/.well-known/openid-configuration` under the issuer. */
  readonly discoveryUrl?: string | URL | undefined
}

/** @internal */
export const OIDC_READERS = {
  issuer: texts,
  domain: domainOrigin,
  audience: texts,
  discoveryUrl: optional(address),
  ...PROVIDER_READERS,
}

/**
 * Verifies the JWTs of an OpenID Connect or OAuth 2.0 provider. It finds the keys by discovery on first use and keeps
 * them fresh. A token needs an asymmetric signature, the exact issuer, the audience and an `exp`.
 *
 * @example
 * ```ts
 * const verifier = oidcVerifier({ issuer: 'https://auth.example.com', audience: 'https://api.example.com' })
 * const claims = await verifier.verifyAsync(token)
 * ```
 */
export function oidcVerifier<Payload = JwtPayload>(options: OidcOptions<Payload>): OidcVerifier<Payload> {
  const settings = readOptions('oidcVerifier', options, OIDC_READERS)
  const { issuer, domain, discoveryUrl, jwksUrl } = settings
  const audience = required(settings.audience, 'oidcVerifier', 'audience')
  const issuers = issuer ?? [`${required(domain, 'oidcVerifier', 'issuer or domain')}/`, domain as string]
  if (jwksUrl !== undefined && discoveryUrl !== undefined) {
    throw invalidOption('jwksUrl takes the place of discovery, so give it or discoveryUrl and not both')
  }
  if (issuer !== undefined && issuer.length > 1 && (jwksUrl ?? discoveryUrl) === undefined) {
    throw invalidOption('a list of issuers needs the jwksUrl or discoveryUrl that they share; else use multiIssuer')
  }

  let spelling = issuers
  const settle = (discovered: string): void => {
    spelling = [discovered]
  }
  return providerVerifier(
    {
      issuers,
      audience,
      sources() {
        const url = discoveryUrl ?? discoveryUrlOf(baseAddress(issuers[0], 'issuer'))
        return { main: discoveringLoader(url, issuers, settings, settle) }
      },
      ...(issuer === undefined && { checkClaims: (claims) => expectClaim(claims, 'iss', spelling) }),
      claimNames: {},
    },
    settings,
  )
}
