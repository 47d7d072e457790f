import { createHash } from 'node:crypto'
import { AccessError } from '../main/errors'
import { optional, readOptions, required } from '../main/options/read'
import { type Duration, positiveDuration } from '../main/options/time'
import { text } from '../main/options/values'
import { processWide } from '../main/process-wide'
import { tokenStore } from '../tokens/checked-store'
import { digest } from '../tokens/digest'
import { MemoryStore } from '../tokens/memory-store'
import type { TokenStore } from '../tokens/store'
import { bucketLimit } from '../tokens/store-arguments'
import { idText } from './claim-path'
import type { Identity } from './identity'

/** A token bucket for each identity: `limit` requests at once, refilled evenly over `per`. */
export interface RateLimitOptions {
  /** How many requests a full bucket allows. */
  limit: number
  /** How long an empty bucket takes to fill. */
  per: Duration
  /** Default: a `MemoryStore`, which counts within one process. */
  store?: TokenStore
  /** Guards with the same store, `limit` and `per` share their buckets, unless their names differ. */
  name?: string | undefined
}

const READERS = { limit: bucketLimit, per: positiveDuration, store: tokenStore, name: optional(text) }

/** The narrowest thing that stays the same over a caller's requests. Its kind keeps a client from posing as a user. */
function holderOf({ userId, claims }: Identity): [kind: string, id: string] {
  const user = userId ?? idText(claims.sub)
  if (user !== undefined) return [userId === undefined ? 'sub' : 'user', user]
  const client = idText(claims.get('client_id')) ?? idText(claims.get('azp'))
  if (client !== undefined) return ['client', client]
  // The claims and not the token, since anyone can turn an ECDSA signature into a second valid one.
  return ['claims', createHash('sha256').update(JSON.stringify(claims)).digest('base64url')]
}

/** @internal Reads the option `rateLimit`. */
export function readRateLimit(value: unknown, owner: string): RateLimit {
  const { limit, per, store, name } = readOptions(owner, value, READERS)
  return { limit: required(limit, owner, 'limit'), per: required(per, owner, 'per'), store, name }
}

/** @internal */
export interface RateLimit {
  readonly limit: number
  readonly per: number
  readonly store: TokenStore | undefined
  readonly name: string | undefined
}

const guardsMade = new WeakMap<object, Map<string, number>>()

/**
 * Names a guard's buckets in the process's store. A module that is evaluated twice makes its verifier and its guard
 * twice, and those copies must share. Guards that differ in their routes, or stand on one verifier, are separate ones.
 */
function defaultName(verifier: object, outline: string): string {
  const counts = guardsMade.get(verifier) ?? new Map<string, number>()
  const shape = digest(outline)
  const count = counts.get(shape) ?? 0
  guardsMade.set(verifier, counts.set(shape, count + 1))
  return `${shape}:${count}`
}

/** @internal A function that rejects when an identity's bucket is empty. `patterns` are those of its guard. */
export function rateLimiter(
  { limit, per, store: given, name: givenName }: RateLimit,
  verifier: object,
  patterns: unknown,
): (identity: Identity) => Promise<void> {
  const rate = { limit, per }
  const store =
    given ??
    tokenStore(
      processWide('rate-limits', () => new MemoryStore()),
      'store',
    )
  const isOwn = given === undefined && givenName === undefined
  const name = isOwn ? defaultName(verifier, JSON.stringify([rate, patterns])) : givenName
  return async (identity) => {
    const key = JSON.stringify([name, limit, per, identity.claims.iss, ...holderOf(identity)])
    const { allowed, retryAfter } = await store.take(`guard:v1:${key}`, rate)
    if (!allowed) throw new AccessError('ERR_RATE_LIMITED', `more than ${limit} requests in ${per} s`, { retryAfter })
  }
}
