import { AccessError } from '../main/errors'
import { optional, readOptions } from '../main/options/read'
import { type Clock, type Duration, positiveDuration } from '../main/options/time'
import { tokenStore } from '../tokens/checked-store'
import { MemoryStore } from '../tokens/memory-store'
import type { Rate, TokenStore } from '../tokens/store'
import { bucketLimit } from '../tokens/store-arguments'

/** How many wrong passwords one name or address may have. */
export interface ThrottleOptions {
  /** Default 10. */
  readonly limit?: number | undefined
  /** The time in which `limit` attempts come back, evenly. Default 15 minutes. */
  readonly per?: Duration | undefined
  /** Where they are counted. Default: a `MemoryStore`, so give a `RedisStore` if there are several processes. */
  readonly store?: TokenStore
}

const READERS = { limit: optional(bucketLimit), per: optional(positiveDuration), store: tokenStore }

/**
 * Counts attempts by the name that was typed, not by the user behind it, so a refusal says nothing of who exists.
 * @internal
 */
export class Throttle {
  readonly #store: TokenStore
  readonly #rate: Rate
  readonly #issuer: string
  /** Attempts of this process that were let through and are not decided yet. Bounded by the hash queue. */
  readonly #running = new Map<string, Set<Promise<unknown>>>()

  constructor(options: unknown, issuer: string, now: Clock) {
    const { limit = 10, per = 15 * 60, store = new MemoryStore({ now }) } = readOptions('throttle', options, READERS)
    this.#store = store
    this.#rate = { limit, per }
    this.#issuer = issuer
  }

  /** Runs `check`, which rejects for a wrong password. It is paid for first, so guesses sent at once gain nothing. */
  async attempt<T>(name: string, check: () => Promise<T>): Promise<T> {
    for (;;) {
      const before = [...(this.#running.get(name) ?? [])]
      const { allowed, retryAfter } = await this.#store.take(this.#bucket(name), this.#rate)
      if (allowed) return this.#run(name, check)
      // A burst of right passwords is no failure: one of those under way may yet refill the bucket.
      const outcomes = await Promise.allSettled([...before, ...(this.#running.get(name) ?? [])])
      if (!outcomes.some(({ status }) => status === 'fulfilled')) {
        throw new AccessError('ERR_RATE_LIMITED', `too many failed logins: try again in ${retryAfter} s`, {
          retryAfter,
        })
      }
    }
  }

  /** Forgets a name's failures. If the store is down they only stay counted, which must not fail the caller. */
  async forgive(name: string): Promise<void> {
    await this.#store.reset(this.#bucket(name)).catch(() => {})
  }

  async #run<T>(name: string, check: () => Promise<T>): Promise<T> {
    const outcome = check().then((result) => this.forgive(name).then(() => result))
    const running = this.#running.get(name) ?? new Set()
    this.#running.set(name, running.add(outcome))
    try {
      return await outcome
    } finally {
      running.delete(outcome)
      if (running.size === 0) this.#running.delete(name)
    }
  }

  /** A name holds no space, so no two issuers share a bucket. */
  #bucket(name: string): string {
    return `login:${name} ${this.#issuer}`
  }
}
