import { BoundedMap } from '../main/bounded-map'
import { AccessError, type JwtError } from '../main/errors'
import { optional, readOptions } from '../main/options/read'
import { type Clock, type Duration, positiveDuration } from '../main/options/time'
import { warnOnce } from '../main/warning'
import { tokenStore } from '../tokens/checked-store'
import { defaultStore } from '../tokens/default-store'
import type { Rate, TokenStore } from '../tokens/store'
import { bucketLimit } from '../tokens/store-arguments'

/** How many wrong passwords one name or address may have. */
export interface ThrottleOptions {
  /** Default 10. */
  readonly limit?: number | undefined
  /** The time in which `limit` attempts come back, evenly. Default 15 minutes. */
  readonly per?: Duration | undefined
  /** Where they are counted. Default: in this process, so give a `RedisStore` if there are several processes. */
  readonly store?: TokenStore
}

const READERS = { limit: optional(bucketLimit), per: optional(positiveDuration), store: tokenStore }

/**
 * Counts attempts by the name that was typed, not by the user behind it, so a refusal says nothing of who exists.
 * @internal
 */
export class Throttle {
  readonly #store: TokenStore
  readonly #rate: Rate & { readonly per: number }
  readonly #issuer: string
  readonly #now: Clock
  /** Attempts of this process that were let through and are not decided yet. Bounded by the hash queue. */
  readonly #running = new Map<string, Set<Promise<unknown>>>()
  /** Attempts that are counted in the store and were no wrong guess, since an outage cut in. A bucket takes nothing back. */
  readonly #owed = new BoundedMap<string, { count: number; until: number }>(10_000)

  /** `place` names the users whose passwords are guessed at. */
  constructor(options: unknown, issuer: string, place: string, now: Clock) {
    const { limit = 10, per = 15 * 60, store } = readOptions('throttle', options, READERS)
    this.#store = store ?? defaultStore(['logins', place, `${limit} ${per}`], now)
    this.#rate = { limit, per }
    this.#issuer = issuer
    this.#now = now
  }

  /**
   * Runs `check`, which gives `undefined` for a wrong password, and is unavailable only before it has looked at it.
   * It is paid for first, so guesses sent at once gain nothing.
   */
  async attempt<T>(name: string, check: () => Promise<T | undefined>): Promise<T | undefined> {
    for (;;) {
      const before = [...(this.#running.get(name) ?? [])]
      const { allowed, retryAfter } = await this.#store.take(this.#bucket(name), this.#rate)
      if (allowed || this.#collect(name)) return this.#run(name, check)
      // A burst of right passwords is no failure: one of those under way may yet refill the bucket.
      const outcomes = await Promise.allSettled([...before, ...(this.#running.get(name) ?? [])])
      if (outcomes.every((outcome) => outcome.status === 'fulfilled' && outcome.value === undefined)) {
        throw new AccessError('ERR_RATE_LIMITED', `too many failed logins: try again in ${retryAfter} s`, {
          retryAfter,
        })
      }
    }
  }

  /** Forgets a name's failures, and says whether it could. If the store is down, that must not fail the caller. */
  async forgive(name: string): Promise<boolean> {
    try {
      await this.#store.reset(this.#bucket(name))
      if (this.#owed.get(name) !== undefined) this.#owed.set(name, { count: 0, until: 0 })
      return true
    } catch (error) {
      warnOnce('FERROJWT_THROTTLE_NOT_RESET', `failed logins could not be forgotten: ${(error as Error).message}`)
      return false
    }
  }

  async #run<T>(name: string, check: () => Promise<T | undefined>): Promise<T | undefined> {
    const outcome = check().then(
      async (result) => {
        if (result !== undefined && !(await this.forgive(name))) this.#owe(name)
        return result
      },
      (error: unknown) => {
        if ((error as JwtError).code === 'ERR_STORE_UNAVAILABLE') this.#owe(name)
        throw error
      },
    )
    const running = this.#running.get(name) ?? new Set()
    this.#running.set(name, running.add(outcome))
    try {
      return await outcome
    } finally {
      running.delete(outcome)
      if (running.size === 0) this.#running.delete(name)
    }
  }

  #owe(name: string): void {
    const [owed, now] = [this.#owed.get(name), this.#now()]
    const count = owed !== undefined && now < owed.until ? owed.count : 0
    this.#owed.set(name, { count: Math.min(count + 1, this.#rate.limit), until: now + this.#rate.per })
  }

  /** Uses up one attempt that is owed to `name`, if there is one. */
  #collect(name: string): boolean {
    const owed = this.#owed.get(name)
    if (owed === undefined || owed.count === 0 || this.#now() >= owed.until) return false
    owed.count--
    return true
  }

  /** A name holds no space, so no two issuers share a bucket. */
  #bucket(name: string): string {
    return `login:${name} ${this.#issuer}`
  }
}
