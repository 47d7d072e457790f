import { readOptions } from '../main/options/read'
import { textOrBytes } from '../main/options/values'
import { address } from './address'
import { Endpoint } from './endpoint'
import { KeyCache } from './key-cache'
import { KEY_MEDIA_TYPES, keyReader } from './key-reader'
import type { Load } from './load'
import { REMOTE_READERS, type RemoteOptions } from './options'
import { RemoteKeySet } from './remote-key-set'

/** Gives a public key or a certificate, as PEM or DER. `signal` aborts when the time-out is reached. */
export type KeyLoader = (context: { signal: AbortSignal }) => PromiseLike<string | Uint8Array | undefined>

/**
 * One public key, from a URL or from a function, kept fresh as a {@link RemoteJwks} is. A token's `kid` is ignored.
 * It works with the async calls only.
 *
 * @example
 * ```ts
 * const key = new RemoteKey(async () => (await kms.send(new GetPublicKeyCommand({ KeyId }))).PublicKey)
 * const claims = await verifyAsync(token, key, { issuer: 'billing' })
 * ```
 */
export class RemoteKey extends RemoteKeySet {
  /** Checks the options. Nothing is fetched until a token needs the key. */
  constructor(urlOrLoader: string | URL | KeyLoader, options?: RemoteOptions) {
    const settings = readOptions('RemoteKey', options, REMOTE_READERS)
    const load =
      typeof urlOrLoader === 'function'
        ? fromLoader(urlOrLoader)
        : fromEndpoint(new Endpoint(address(urlOrLoader, 'url'), settings))
    super(new KeyCache(load, settings))
  }
}

function fromLoader(loader: KeyLoader): Load {
  const read = keyReader()
  return async ({ signal }) => read(textOrBytes(await loader({ signal }), 'what the loader returns'))
}

function fromEndpoint(endpoint: Endpoint): Load {
  const read = keyReader()
  return async (attempt) => {
    const { body, freshness } = await endpoint.ask({ accept: KEY_MEDIA_TYPES }, attempt)
    return read(body, freshness)
  }
}
