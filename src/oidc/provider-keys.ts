import { decodeUnverified } from '../main/jwt/decode'
import type { JwsHeader } from '../main/keys/header'
import { type Candidates, KeySet, SELECT, WAITS } from '../main/keys/key-set'
import { KeyCache, type Load } from './key-cache'
import type { RemoteSettings } from './options'
import { ownMembers } from './own-members'

/** Where a provider's keys are. */
export interface KeySources {
  readonly main: Load
  /** For a provider with two forms of issuer, each with keys of its own: those for an `iss` that has this prefix. */
  readonly other?: { readonly issuerPrefix: string; readonly load: Load }
  /** Whether a tenant can lack one of the two. */
  readonly oneMayBeMissing?: boolean
}

/** A provider's keys. A token can choose between the configured sources, and name no other. */
export class ProviderKeys extends KeySet {
  readonly #main: KeyCache
  readonly #other: { issuerPrefix: string; cache: KeyCache } | undefined
  readonly #oneMayBeMissing: boolean
  /** Of two sources, those that a token has asked for. */
  readonly #asked = new Set<KeyCache>()

  constructor({ main, other, oneMayBeMissing = false }: KeySources, settings: RemoteSettings) {
    super()
    const cacheOf = (load: Load): KeyCache => {
      // That `refresh()` found no source where none is needed is no reason for an alarm.
      const onError: RemoteSettings['onError'] = (error) =>
        (this.#mustAnswer(cache) || this.#asked.has(cache)) && settings.onError?.(error)
      const cache = new KeyCache(load, ownMembers({ ...settings, onError }))
      return cache
    }
    this.#oneMayBeMissing = oneMayBeMissing
    this.#main = cacheOf(main)
    this.#other = other && { issuerPrefix: other.issuerPrefix, cache: cacheOf(other.load) }
  }

  async refresh(): Promise<void> {
    const caches = this.#other === undefined ? [this.#main] : [this.#main, this.#other.cache]
    const outcomes = await Promise.allSettled(caches.map((cache) => cache.refresh()))
    const allFailed = outcomes.every(({ status }) => status === 'rejected')
    for (const [index, outcome] of outcomes.entries()) {
      if (outcome.status === 'fulfilled') continue
      if (allFailed || this.#mustAnswer(caches[index] as KeyCache)) throw outcome.reason
    }
  }

  close(): void {
    this.#main.close()
    this.#other?.cache.close()
  }

  #mustAnswer(cache: KeyCache): boolean {
    return !this.#oneMayBeMissing || cache.isLoaded
  }

  /** @internal */
  override get [WAITS](): boolean {
    return true
  }

  /** @internal */
  [SELECT](header: JwsHeader, token: string): Candidates | Promise<Candidates> {
    const other = this.#other
    if (other === undefined) return this.#main.select(header, token)
    const { iss } = decodeUnverified(token, { maxTokenBytes: token.length }).payload
    const cache = typeof iss === 'string' && iss.startsWith(other.issuerPrefix) ? other.cache : this.#main
    this.#asked.add(cache)
    return cache.select(header, token)
  }
}
