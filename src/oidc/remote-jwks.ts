import { readOptions } from '../main/options/read'
import { address } from './address'
import { Endpoint } from './endpoint'
import { jwksLoader } from './jwks-loader'
import { KeyCache } from './key-cache'
import { REMOTE_READERS, type RemoteOptions } from './options'
import { RemoteKeySet } from './remote-key-set'

/**
 * A key set that is fetched from a URL on first use and then kept fresh in the background. It works with the async
 * calls only. Make one and keep it: each has its own cache.
 *
 * It checks no claim. For an identity provider, `oidcVerifier` also sees to issuer, audience and expiry.
 *
 * @example
 * ```ts
 * const keys = new RemoteJwks('https://auth.example.com/.well-known/jwks.json')
 * const verifier = new Verifier(keys, { issuer: 'https://auth.example.com', audience: 'orders' })
 * const claims = await verifier.verifyAsync(token)
 * ```
 */
export class RemoteJwks extends RemoteKeySet {
  /** `url` serves a JWKS, or a map from `kid` to PEM certificate. Nothing is fetched until a token needs a key. */
  constructor(url: string | URL, options?: RemoteOptions) {
    const settings = readOptions('RemoteJwks', options, REMOTE_READERS)
    super(new KeyCache(jwksLoader(new Endpoint(address(url, 'url'), settings)), settings))
  }
}
