import { TokenError } from '../main/errors'
import type { JwsHeader } from '../main/keys/header'
import { type Candidates, KeySet, SELECT, WAITS } from '../main/keys/key-set'
import { KeyCache } from './key-cache'
import type { Load } from './load'
import type { RemoteSettings } from './options'
import { ownMembers } from './own-members'
import { peekIssuer } from './peek-issuer'

/** Where a provider's keys are. */
export interface KeySources {
  readonly main: Load
  /** For a provider with more forms of issuer, each with keys of its own: those for an `iss` that has the prefix. */
  readonly others?: readonly { readonly issuerPrefix: string; readonly load: Load }[]
  /** Whether one of them is all that a tenant must have. */
  readonly oneIsEnough?: boolean
}

/** How a token is matched with a key. */
export interface KeyChoice {
  /** The header must have one of these members. Without this, a token that names no key is tried against each. */
  readonly keyNamedBy?: readonly string[]
  /** For HS256 tokens, which then need no fetch. */
  readonly secret?: Candidates
}

/** A provider's keys. A token can choose between the configured sources, and name no other. */
export class ProviderKeys extends KeySet {
  readonly #main: KeyCache
  readonly #others: readonly { issuerPrefix: string; cache: KeyCache }[]
  readonly #oneIsEnough: boolean
  readonly #keyNamedBy: readonly string[] | undefined
  readonly #secret: Candidates | undefined
  /** Of several sources, those that a token has asked for. */
  readonly #asked = new Set<KeyCache>()

  constructor({ main, others = [], oneIsEnough = false }: KeySources, choice: KeyChoice, settings: RemoteSettings) {
    super()
    const { onError: report } = settings
    const cacheOf = (load: Load): KeyCache => {
      // That `refresh()` found no source where none is needed is no reason for an alarm.
      const onError: RemoteSettings['onError'] =
        report && ((error) => (this.#mustAnswer(cache) || this.#asked.has(cache)) && report(error))
      const cache = new KeyCache(load, ownMembers({ ...settings, onError }))
      return cache
    }
    this.#oneIsEnough = oneIsEnough
    this.#keyNamedBy = choice.keyNamedBy
    this.#secret = choice.secret
    this.#main = cacheOf(main)
    this.#others = others.map(({ issuerPrefix, load }) => ({ issuerPrefix, cache: cacheOf(load) }))
  }

  async refresh(): Promise<void> {
    const caches = this.#caches()
    const outcomes = await Promise.allSettled(caches.map((cache) => cache.refresh()))
    const allFailed = outcomes.every(({ status }) => status === 'rejected')
    for (const [index, outcome] of outcomes.entries()) {
      if (outcome.status === 'fulfilled') continue
      if (allFailed || this.#mustAnswer(caches[index] as KeyCache)) throw outcome.reason
    }
  }

  close(): void {
    for (const cache of this.#caches()) cache.close()
  }

  #caches(): KeyCache[] {
    return [this.#main, ...this.#others.map(({ cache }) => cache)]
  }

  #mustAnswer(cache: KeyCache): boolean {
    return !this.#oneIsEnough || cache.hasLoaded
  }

  /** @internal */
  override get [WAITS](): boolean {
    return true
  }

  /** @internal */
  [SELECT](header: JwsHeader, token: string): Candidates | Promise<Candidates> {
    if (this.#secret !== undefined && header.alg === 'HS256') return this.#secret
    if (this.#keyNamedBy?.some((name) => Object.hasOwn(header, name)) === false) {
      throw new TokenError('ERR_KEY_NOT_FOUND', "the token has no kid, which all of this provider's tokens have")
    }
    return (this.#others.length === 0 ? this.#main : this.#cacheFor(peekIssuer(token))).select(header, token)
  }

  #cacheFor(iss: unknown): KeyCache {
    const other = typeof iss === 'string' ? this.#others.find((each) => iss.startsWith(each.issuerPrefix)) : undefined
    const cache = other?.cache ?? this.#main
    this.#asked.add(cache)
    return cache
  }
}
