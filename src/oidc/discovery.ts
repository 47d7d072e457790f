import { describe, quote } from '../main/describe'
import { systemClock } from '../main/options/time'
import { address, isDowngrade, isProtected, parseAddress, shown, under } from './address'
import type { Attempt } from './attempt'
import { readDocument } from './document'
import { Endpoint } from './endpoint'
import { forwardOnly } from './forward-clock'
import { jwksLoader } from './jwks-loader'
import type { Load } from './load'
import type { RemoteSettings } from './options'
import type { KeySources } from './provider-keys'

const REDISCOVER_AFTER = 24 * 3600

/** OpenID Connect Discovery 1.0, section 4. */
export function discoveryUrlOf(issuer: string): URL {
  return address(under(issuer, '.well-known/openid-configuration'), 'issuer')
}

/** Loads the keys that the discovery document at `url` names, provided that it speaks for one of `issuers`. */
export function discoveringLoader(
  url: URL,
  issuers: readonly string[],
  settings: RemoteSettings,
  onIssuer?: (issuer: string) => void,
): Load {
  const endpoint = new Endpoint(url, settings)
  const loadKeys = jwksLoader(endpoint)
  const now = forwardOnly(settings.now ?? systemClock)
  let known: { jwksUrl: URL; until: number } | undefined

  async function discover(attempt: Attempt): Promise<URL> {
    const { body } = await endpoint.ask({ accept: 'application/json' }, attempt)
    const { issuer, jwks_uri } = readDocument(body)
    if (typeof issuer !== 'string' || !issuers.includes(issuer)) {
      throw new Error(`its issuer is ${describe(issuer)}, expected exactly ${issuers.map(quote).join(' or ')}`)
    }
    const jwksUrl = typeof jwks_uri === 'string' ? parseAddress(jwks_uri) : undefined
    if (jwksUrl === undefined) throw new Error('it has no usable jwks_uri')
    if (!settings.allowHttp && (isDowngrade(url, jwksUrl) || !isProtected(jwksUrl, false))) {
      throw new Error(`its jwks_uri is plain HTTP, ${shown(jwksUrl)}`)
    }
    onIssuer?.(issuer)
    return jwksUrl
  }

  return async (attempt) => {
    const current =
      known !== undefined && now() < known.until
        ? known
        : { jwksUrl: await discover(attempt), until: now() + REDISCOVER_AFTER }
    // Kept only if it works: the keys may have moved.
    known = undefined
    const keys = await loadKeys(attempt, current.jwksUrl)
    known = current
    return keys
  }
}

/** The sources of a provider that has one issuer, and its discovery document in the usual place. */
export function discovered(issuer: string, settings: RemoteSettings): KeySources {
  return { main: discoveringLoader(discoveryUrlOf(issuer), [issuer], settings) }
}
