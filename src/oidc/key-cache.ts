import { TokenError, UnavailableError } from '../main/errors'
import type { JwsHeader } from '../main/keys/header'
import type { Candidates } from '../main/keys/key-set'
import { type Clock, systemClock } from '../main/options/time'
import { ignoreOutcome } from '../main/thenable'
import { Attempt } from './attempt'
import { forwardOnly } from './forward-clock'
import { DEFAULTS, type RemoteSettings } from './options'

/** The share of their lifetime after which keys are fetched again, so that the new ones come before they expire. */
const REFRESH_AFTER = 0.8
/** A fetch that outlasts its time-out by more seconds than this was slept through, as by a frozen Lambda function. */
const OVERSLEPT_AFTER = 1

/** The keys of one fetch. */
export interface Fetched {
  /** As `KeySet`'s: throws `ERR_KEY_NOT_FOUND` where a newer set might have the key. */
  select(header: JwsHeader, token: string): Candidates
  /** How long the provider lets them be kept, in seconds, if it says. */
  readonly maxAge?: number | undefined
}

/** Fetches keys, or throws the reason. */
export type Load = (attempt: Attempt) => Promise<Fetched>

/** Decides when keys are fetched and for how long they are trusted. There is never more than one fetch under way. */
export class KeyCache {
  readonly #load: Load
  readonly #settings: RemoteSettings
  readonly #cooldown: number
  readonly #timeout: number
  readonly #now: Clock
  readonly #timed: boolean

  #keys: Fetched | undefined
  #expiresAt = 0
  #staleUntil = 0
  /** When a fetch is next due: shortly before expiry, or at the end of the back-off after a failure. */
  #dueAt = 0
  /** When an unknown `kid` may next cause a fetch. */
  #cooledAt = 0
  /** Why the latest fetch failed, if it did. */
  #failure: UnavailableError | undefined
  #failures = 0
  /** Until when that failure shows that the provider is down. */
  #downUntil = 0
  #flight: { attempt: Attempt; startedAt: number; landed: Promise<void> } | undefined
  #timer: NodeJS.Timeout | undefined
  #closed = false

  /** Without `timed`, keys are refreshed only while tokens ask for them. */
  constructor(load: Load, settings: RemoteSettings, { timed = true } = {}) {
    this.#load = load
    this.#settings = settings
    this.#cooldown = settings.cooldown ?? DEFAULTS.cooldown
    this.#timeout = settings.timeout ?? DEFAULTS.timeout
    this.#now = forwardOnly(settings.now ?? systemClock)
    this.#timed = timed
  }

  /** Whether a fetch has ever succeeded. */
  get isLoaded(): boolean {
    return this.#keys !== undefined
  }

  /** Whether the latest fetch failed, and why. */
  get failure(): UnavailableError | undefined {
    return this.#failure
  }

  select(header: JwsHeader, token: string): Candidates | Promise<Candidates> {
    const now = this.#now()
    // The timer has usually seen to this, but it stands still in a frozen process, as on AWS Lambda.
    if (now >= this.#dueAt) void this.#fetch(now)
    const keys = this.#usable(now)
    if (keys === undefined) return this.#selectAfterFetch(header, token)
    try {
      return keys.select(header, token)
    } catch (error) {
      if (!isUnknownKey(error)) throw error
      if (now >= this.#cooledAt && this.#failure === undefined && this.#flight === undefined) {
        this.#cooledAt = now + this.#cooldown
        void this.#fetch(now)
      }
      if (this.#flight !== undefined) return this.#selectAfterFetch(header, token)
      throw this.#failure ?? error
    }
  }

  async refresh(): Promise<void> {
    // A fetch that is under way may have been answered before the change that the caller knows of.
    if (this.#flight !== undefined) await this.#flight.landed
    await this.#fetch(this.#now())
    if (this.#failure !== undefined) throw this.#failure
  }

  close(): void {
    this.#closed = true
    this.#staleUntil = this.#expiresAt
    this.#failure = new UnavailableError('ERR_KEYS_UNAVAILABLE', 'could not get keys: close() has been called')
    this.#flight?.attempt.cancel()
    this.#flight = undefined
    clearTimeout(this.#timer)
  }

  /** Expired keys serve only while the provider is known to be down: otherwise one of them may have been withdrawn. */
  #usable(now: number): Fetched | undefined {
    return now < (now < this.#downUntil ? this.#staleUntil : this.#expiresAt) ? this.#keys : undefined
  }

  /** Whatever came of such a fetch, it does not say how the provider is now. */
  #overslept(startedAt: number): boolean {
    return this.#now() > startedAt + this.#timeout + OVERSLEPT_AFTER
  }

  async #selectAfterFetch(header: JwsHeader, token: string): Promise<Candidates> {
    const flight = this.#flight
    await flight?.landed
    if (flight !== undefined && this.#overslept(flight.startedAt)) await this.#fetch(this.#now())
    const keys = this.#failure === undefined || this.#now() < this.#staleUntil ? this.#keys : undefined
    if (keys === undefined) throw this.#failure
    try {
      return keys.select(header, token)
    } catch (error) {
      // While the provider is down, a key that is not in the set may be one that it has just begun to use.
      throw (isUnknownKey(error) && this.#failure) || error
    }
  }

  /** Starts a fetch or joins the one under way. The outcome is in the fields: it rejects only if the clock throws. */
  #fetch(startedAt: number): Promise<void> | undefined {
    if (this.#closed || this.#flight !== undefined) return this.#flight?.landed
    clearTimeout(this.#timer)
    const attempt = new Attempt('ERR_KEYS_UNAVAILABLE', this.#settings)
    const land = (record: () => number | undefined): void => {
      if (this.#closed) return
      this.#flight = undefined
      const delay = record()
      if (delay !== undefined && this.#timed) this.#timer = KeyCache.#refreshLater(new WeakRef(this), delay)
    }
    const landed = attempt.run(this.#load).then(
      (keys) => land(() => this.#succeeded(keys, startedAt)),
      (failure: UnavailableError) => land(() => this.#failed(failure, startedAt)),
    )
    ignoreOutcome(landed)
    this.#flight = { attempt, startedAt, landed }
    return landed
  }

  /** Keys are as old as the request for them. Returns the seconds until the next fetch. */
  #succeeded(keys: Fetched, startedAt: number): number {
    const { ttl = DEFAULTS.ttl, staleFor = DEFAULTS.staleFor } = this.#settings
    const lifetime = Math.min(ttl, Math.max(keys.maxAge ?? ttl, this.#cooldown, 1))
    this.#keys = keys
    this.#failure = undefined
    this.#failures = 0
    this.#downUntil = 0
    this.#dueAt = startedAt + lifetime * REFRESH_AFTER
    this.#expiresAt = startedAt + lifetime
    this.#staleUntil = this.#expiresAt + staleFor
    return lifetime * REFRESH_AFTER
  }

  /** Returns the seconds until the next fetch, or nothing once no keys are left to keep alive. */
  #failed(failure: UnavailableError, startedAt: number): number | undefined {
    const backOff = Math.min(2 ** this.#failures++, this.#cooldown)
    this.#failure = failure
    // Counted from the start, so that a time-out noticed after a long freeze does not hold up the next try.
    this.#dueAt = startedAt + backOff
    const delay = Math.max(backOff, 1)
    // Long enough for the timer's next try to fail too, so that in a running process no request waits for one.
    if (!this.#overslept(startedAt)) this.#downUntil = startedAt + delay + 2 * (this.#timeout + OVERSLEPT_AFTER)
    return this.#keys !== undefined && startedAt < this.#staleUntil ? delay : undefined
  }

  /** The timer holds neither the process nor the cache: one that its owner has dropped stops fetching. */
  static #refreshLater(cache: WeakRef<KeyCache>, seconds: number): NodeJS.Timeout {
    // A failure has gone to `onError`.
    const refresh = () => ignoreOutcome(cache.deref()?.refresh() ?? Promise.resolve())
    return setTimeout(refresh, seconds * 1000).unref()
  }
}

function isUnknownKey(error: unknown): boolean {
  return error instanceof TokenError && error.code === 'ERR_KEY_NOT_FOUND'
}
