import type { UnavailableError } from '../main/errors'
import type { Fetched } from './load'
import { DEFAULTS, type RemoteSettings } from './options'

/** The share of their lifetime after which keys are fetched again, so that the new ones come before they expire. */
const REFRESH_AFTER = 0.8
/** A fetch that outlasts its time-out by more seconds than this was slept through, as by a frozen Lambda function. */
const OVERSLEPT_AFTER = 1

/** The keys in hand, how long they may be trusted, and when to ask again. It only counts: times are passed in. */
export class KeyLease {
  readonly ttl: number
  readonly cooldown: number
  /** No fetch that ran without a pause takes longer. */
  readonly longestFetch: number
  readonly #staleFor: number

  #keys: Fetched | undefined
  #expiresAt = 0
  #staleUntil = 0
  #failures = 0
  /** Until when the latest failure shows that the provider is down. */
  #downUntil = 0
  /** Why the latest fetch failed, if it did. */
  failure: UnavailableError | undefined
  /** When a fetch is next due: shortly before expiry, or at the end of the back-off after a failure. */
  dueAt = 0

  constructor(settings: RemoteSettings) {
    this.ttl = settings.ttl ?? DEFAULTS.ttl
    this.cooldown = settings.cooldown ?? DEFAULTS.cooldown
    this.longestFetch = (settings.timeout ?? DEFAULTS.timeout) + OVERSLEPT_AFTER
    this.#staleFor = settings.staleFor ?? DEFAULTS.staleFor
  }

  /** Expired keys serve only while the provider is known to be down: otherwise one of them may have been withdrawn. */
  usable(now: number): Fetched | undefined {
    return now < (now < this.#downUntil ? this.#staleUntil : this.#expiresAt) ? this.#keys : undefined
  }

  /** The keys for a token that has just waited for a fetch. */
  afterFetch(now: number): Fetched | undefined {
    return this.failure === undefined || now < this.#staleUntil ? this.#keys : undefined
  }

  /** Keys are as old as the request for them. Returns the seconds until the next fetch. */
  renew(keys: Fetched, startedAt: number): number {
    const { lifetime: granted = this.ttl, age = 0 } = keys.freshness ?? { lifetime: undefined, age: 0 }
    const lifetime = Math.min(this.ttl, Math.max(granted - age, this.cooldown, 1))
    this.#keys = keys
    this.failure = undefined
    this.#failures = 0
    this.#downUntil = 0
    this.dueAt = startedAt + lifetime * REFRESH_AFTER
    this.#expiresAt = startedAt + lifetime
    this.#staleUntil = this.#expiresAt + this.#staleFor
    return lifetime * REFRESH_AFTER
  }

  /** Returns the seconds until the next fetch, or nothing once no keys are left to keep alive. */
  fail(failure: UnavailableError, startedAt: number, overslept: boolean): number | undefined {
    const backOff = Math.min(2 ** this.#failures++, this.cooldown)
    this.failure = failure
    // Counted from the start, so that a time-out noticed after a long freeze does not hold up the next try.
    this.dueAt = startedAt + backOff
    const delay = Math.max(backOff, 1)
    // Long enough for the next try to fail too, so that in a busy process no request waits for one.
    if (!overslept) this.#downUntil = startedAt + delay + 2 * this.longestFetch
    return this.#keys !== undefined && startedAt < this.#staleUntil ? delay : undefined
  }

  /** The keys in hand serve no more. */
  revoke(): void {
    this.#keys = undefined
  }

  /** The keys in hand serve until they expire, and no longer. */
  end(failure: UnavailableError): void {
    this.#staleUntil = this.#expiresAt
    this.failure = failure
  }
}
