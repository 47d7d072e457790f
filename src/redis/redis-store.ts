import { randomUUID } from 'node:crypto'
import { withDeadline } from '../main/deadline'
import { describe, quote } from '../main/describe'
import { UnavailableError } from '../main/errors'
import { optional, readOptions } from '../main/options/read'
import { type Duration, timeout } from '../main/options/time'
import { allowance } from '../tokens/bucket'
import { NEVER_HANGS } from '../tokens/checked-store'
import type { Allowance, Rate, SubjectRevocation, TokenRecord, TokenState, TokenStore } from '../tokens/store'
import { readKeepMs, readName, readRate, readRecord, readRevocation } from '../tokens/store-arguments'
import { connection, type Evaluate, type RedisClient } from './connection'
import { bucketKey, keyPrefix, subjectKey, tokenKey } from './keys'
import { CHECK, RESET, REVOKE, REVOKE_SUBJECT, TAKE } from './scripts'

/** The options of a {@link RedisStore}. */
export interface RedisStoreOptions {
  /** What every key starts with. Default `'ferrojwt:'`. Processes that are to agree need the same one. */
  prefix?: string
  /** How long a call may take, a wait for the connection included. Default 1 second. */
  timeout?: Duration | undefined
}

// An unset variable as the prefix would give this process a memory of its own, so `undefined` is refused.
const READERS = { prefix: keyPrefix, timeout: optional(timeout) }

const STATE = /^(?:unused|used|revoked)$/
const NUMBER = /^\d+$/
const OK = /^OK$/

/**
 * A store for many processes and machines, on your own ioredis or node-redis client, standalone or Cluster. Each call is
 * one atomic round trip. If Redis is down or slow it rejects with `ERR_STORE_UNAVAILABLE` within the time-out.
 *
 * A spent token stays spent only while Redis keeps its key: run it with `maxmemory-policy noeviction` and persistence.
 * Connecting, closing and listening for `error` events are left to you.
 *
 * @example
 * const store = new RedisStore(new Redis('redis://localhost:6379'), { timeout: '500ms' })
 * const mint = new TokenMint({ issuer: 'my-app', audience: 'web', purpose: 'magic-link', keys, store })
 */
export class RedisStore implements TokenStore {
  readonly #evaluate: Evaluate
  readonly #prefix: string
  readonly #timeout: number

  constructor(client: RedisClient, options?: RedisStoreOptions) {
    this.#evaluate = connection(client)
    const read = readOptions('RedisStore', options, READERS)
    this.#prefix = read.prefix ?? 'ferrojwt:'
    this.#timeout = read.timeout ?? 1
  }

  /** @internal */
  get [NEVER_HANGS](): boolean {
    return true
  }

  async spend(token: TokenRecord, keepMs: number): Promise<TokenState> {
    return this.#check(readRecord(token), [`used:${randomUUID()}`, readKeepMs(keepMs)])
  }

  async peek(token: TokenRecord): Promise<TokenState> {
    return this.#check(readRecord(token), [])
  }

  async revoke(token: TokenRecord, keepMs: number): Promise<void> {
    const { issuer, id } = readRecord(token)
    await this.#run(REVOKE, [tokenKey(issuer, id)], [readKeepMs(keepMs)], OK)
  }

  async revokeSubject(revocation: SubjectRevocation, keepMs: number): Promise<number> {
    const { issuer, subject, cutoffMs } = readRevocation(revocation)
    return Number(
      await this.#run(REVOKE_SUBJECT, [subjectKey(issuer, subject)], [readKeepMs(keepMs), cutoffMs], NUMBER),
    )
  }

  async take(key: string, rate: Rate): Promise<Allowance> {
    const { limit, perMs } = readRate(rate)
    const debt = await this.#run(TAKE, [bucketKey(readName(key, 'key'))], [limit, perMs], NUMBER)
    return allowance(Number(debt), limit, perMs)
  }

  async reset(key: string): Promise<void> {
    await this.#run(RESET, [bucketKey(readName(key, 'key'))], [], OK)
  }

  #check({ issuer, id, subject, issuedAtMs }: TokenRecord, toSpend: (string | number)[]): Promise<TokenState> {
    const keys = [tokenKey(issuer, id), subjectKey(issuer, subject)]
    return this.#run(CHECK, keys, [issuedAtMs, ...toSpend], STATE) as Promise<TokenState>
  }

  async #run(script: string, keys: string[], values: (string | number)[], expected: RegExp): Promise<string> {
    const giveUp = new AbortController()
    const prefixed = keys.map((key) => this.#prefix + key)
    const sent = this.#evaluate(script, prefixed, values.map(String), giveUp.signal).catch((cause: unknown) => {
      const reason = cause instanceof Error ? quote(cause.message) : describe(cause)
      throw new UnavailableError('ERR_STORE_UNAVAILABLE', `Redis failed: ${reason}`, { cause })
    })
    const reply = await withDeadline(sent, this.#timeout, () => {
      giveUp.abort()
      return new UnavailableError('ERR_STORE_UNAVAILABLE', `Redis did not answer within ${this.#timeout} s`)
    })
    // A client can be set to give bytes for strings.
    const text = Buffer.isBuffer(reply) ? reply.toString() : reply
    if (typeof text === 'string' && expected.test(text)) return text
    throw new UnavailableError('ERR_STORE_UNAVAILABLE', `Redis gave an unexpected reply: ${describe(text)}`)
  }
}
