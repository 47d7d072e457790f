import type { JwsHeader } from '../main/keys/header'
import { type Candidates, KeySet, SELECT, WAITS } from '../main/keys/key-set'
import type { KeyCache } from './key-cache'

/** What `RemoteJwks` and `RemoteKey` share: keys that have to be fetched, and so work with the async calls only. */
export abstract class RemoteKeySet extends KeySet {
  /** @internal All else is private, so without this a test's deep comparison would take any two sets for equal. */
  readonly instance = Symbol('RemoteKeySet')
  readonly #cache: KeyCache

  /** @internal */
  constructor(cache: KeyCache) {
    super()
    this.#cache = cache
  }

  /**
   * Fetches now, as at start-up or after a key has leaked. Rejects with `ERR_KEYS_UNAVAILABLE`. It also rejects if the set
   * is empty, and the keys in hand are then dropped.
   */
  refresh(): Promise<void> {
    return this.#cache.refresh()
  }

  /** Stops all fetching. The keys in hand serve until they expire. */
  close(): void {
    this.#cache.close()
  }

  /** @internal */
  override get [WAITS](): boolean {
    return true
  }

  /** @internal */
  [SELECT](header: JwsHeader, token: string): Candidates | Promise<Candidates> {
    return this.#cache.select(header, token)
  }
}
