import { describeType } from '../main/describe'
import { UnavailableError } from '../main/errors'
import { invalidOption } from '../main/options/read'
import { positiveDuration } from '../main/options/time'
import { Backlog } from './backlog'
import type { Allowance, Rate, SubjectRevocation, TokenRecord, TokenState, TokenStore } from './store'

/**
 * True on a store that bounds its own waits.
 * @internal
 */
export const NEVER_HANGS = Symbol.for('ferrojwt.never hangs')

const TIMEOUT_SECONDS = 5
const METHODS = ['spend', 'peek', 'revoke', 'revokeSubject', 'take', 'reset'] as const
const STATES: readonly unknown[] = ['revoked', 'used', 'unknown', 'unused'] satisfies TokenState[]

const isState = (answer: unknown): boolean => STATES.includes(answer)
const isAnything = (): boolean => true
const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0

function isAllowance(answer: unknown): boolean {
  const { allowed, remaining, retryAfter } = (answer ?? {}) as Partial<Allowance>
  return typeof allowed === 'boolean' && isCount(remaining) && isCount(retryAfter)
}

const unavailable = (message: string, cause?: unknown) =>
  new UnavailableError('ERR_STORE_UNAVAILABLE', message, { cause })

/** A user's store, made to end every call in a well-formed answer or in `ERR_STORE_UNAVAILABLE`. */
class CheckedStore implements TokenStore {
  readonly #store: TokenStore
  /** None for a store that bounds its own waits. */
  readonly #backlog: Backlog | undefined

  constructor(store: TokenStore) {
    this.#store = store
    this.#backlog = NEVER_HANGS in store ? undefined : new Backlog('the store')
  }

  spend(token: TokenRecord, keepMs: number): Promise<TokenState> {
    return this.#ask('spend', () => this.#store.spend(token, keepMs), isState)
  }

  peek(token: TokenRecord): Promise<TokenState> {
    return this.#ask('peek', () => this.#store.peek(token), isState)
  }

  revoke(token: TokenRecord, keepMs: number): Promise<void> {
    return this.#ask('revoke', () => this.#store.revoke(token, keepMs), isAnything)
  }

  revokeSubject(revocation: SubjectRevocation, keepMs: number): Promise<number> {
    const isCutoff = (answer: number) => isCount(answer) && answer >= revocation.cutoffMs
    return this.#ask('revokeSubject', () => this.#store.revokeSubject(revocation, keepMs), isCutoff)
  }

  async take(key: string, { limit, per }: Rate): Promise<Allowance> {
    const rate = { limit, per: positiveDuration(per, 'per') }
    return this.#ask('take', () => this.#store.take(key, rate), isAllowance)
  }

  reset(key: string): Promise<void> {
    return this.#ask('reset', () => this.#store.reset(key), isAnything)
  }

  async #ask<T>(method: string, call: () => Promise<T>, isSound: (answer: T) => boolean): Promise<T> {
    try {
      const late = () => unavailable(`the store did not answer ${method} within ${TIMEOUT_SECONDS} s`)
      const answer = await (this.#backlog === undefined ? call() : this.#backlog.run(call, TIMEOUT_SECONDS, late))
      if (isSound(answer)) return answer
      throw unavailable(`the store's answer to ${method} is not one that TokenStore allows: ${describeType(answer)}`)
    } catch (error) {
      throw error instanceof UnavailableError ? error : unavailable(`the store failed in ${method}`, error)
    }
  }
}

const checked = new WeakMap<object, CheckedStore>()

/**
 * The reader of a `store` option. What it returns never hangs, never gives a malformed answer, and fails only with an
 * `UnavailableError`. The same store always gives the same object.
 */
export function tokenStore(value: unknown, name: string): TokenStore {
  if (value instanceof CheckedStore) return value
  const wanted = `${name} must be a MemoryStore, a RedisStore or another TokenStore`
  if (typeof value !== 'object' || value === null || value instanceof Promise) {
    throw invalidOption(`${wanted}, found ${describeType(value)}`)
  }
  const missing = METHODS.find((method) => typeof (value as Partial<TokenStore>)[method] !== 'function')
  if (missing !== undefined) {
    const hint = 'sendCommand' in value ? '; wrap a Redis client in new RedisStore(client)' : ''
    throw invalidOption(`${wanted}, found an object with no ${missing} method${hint}`)
  }
  const store = checked.get(value) ?? new CheckedStore(value as TokenStore)
  checked.set(value, store)
  return store
}
