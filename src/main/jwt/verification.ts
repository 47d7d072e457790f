import { setImmediate as nextTurn } from 'node:timers/promises'
import { describeType } from '../describe'
import { JwtError } from '../errors'
import { parseClaims } from '../json/parse'
import { admitHeader, type Opened, type Opener, open, openLater, selectNow } from '../jws/signature-check'
import { type Candidates, type KeySet, SELECT } from '../keys/key-set'
import type { KeyMaterial } from '../keys/material'
import { native } from '../native/binding'
import { invalidOption, type Read } from '../options/read'
import { checkToken, DEFAULT_MAX_TOKEN_BYTES } from '../token'
import { inheritsClaims } from './claim-types'
import type { Claims } from './claims'
import { toKeySource } from './key-function'
import type { VERIFIER_READERS } from './options'
import { PRECOMPUTED } from './precompute'
import { Rules } from './rules'
import { type CachedToken, TokenCache } from './token-cache'

/** One more check, which also sees the key that the signature held under. It throws to refuse. */
export type KeyCheck = (claims: Claims, key: KeyMaterial) => void

const STOCK: Opener<string> = { now: native.verifyText, later: native.verifyTextLater }

/** How many tokens of one `verifyMany` are out at once: enough to fill every core, few enough to let others in. */
const MANY_IN_FLIGHT = 256
/** HMAC tokens, cached ones and malformed ones never leave the event loop, so it is given a turn after this many. */
const MANY_PER_TURN = 1024
const MAX_MANY = 1_000_000

/** The steps that every signed JWT goes through, in their order: size, header, key, signature, and only then claims. */
export class Verification {
  readonly keys: KeySet
  readonly #rules: Rules
  readonly #algorithms: number | undefined
  readonly #maxBytes: number
  readonly #opener: Opener<string>
  readonly #cache: TokenCache | undefined
  readonly #check: KeyCheck | undefined

  constructor(source: unknown, read: Read<typeof VERIFIER_READERS>, check?: KeyCheck) {
    this.#rules = new Rules(read)
    this.keys = toKeySource(source)
    this.#algorithms = read.algorithms
    this.#maxBytes = read.maxTokenBytes ?? DEFAULT_MAX_TOKEN_BYTES
    this.#opener = read.precompute ? PRECOMPUTED : STOCK
    this.#cache = read.cache ? new TokenCache(read.cache) : undefined
    this.#check = check
  }

  run(input: unknown): Claims {
    const token = checkToken(input, this.#maxBytes)
    const parsed = admitHeader(token, this.#algorithms)
    const keys = selectNow(this.keys, parsed, token)
    const cached = this.#cached(token, keys)
    const signed = cached ?? read(open(token, parsed, keys, this.#opener))
    return this.#accept(this.#rules.judge(parsed.header, signed.payload), signed, cached ? undefined : token)
  }

  async runAsync(input: unknown): Promise<Claims> {
    const token = checkToken(input, this.#maxBytes)
    const parsed = admitHeader(token, this.#algorithms)
    const selected = this.keys[SELECT](parsed.header, token)
    // Not `instanceof Promise`: where a library has replaced the global, a native promise would fail that.
    const keys = Array.isArray(selected) ? (selected as Candidates) : await selected
    const cached = this.#cached(token, keys)
    const signed =
      cached ??
      read(
        parsed.algorithm.symmetric
          ? open(token, parsed, keys, this.#opener)
          : await openLater(token, parsed, keys, this.#opener),
      )
    const judged = this.#rules.judgeAsync(parsed.header, signed.payload)
    return this.#accept(judged instanceof Promise ? await judged : judged, signed, cached ? undefined : token)
  }

  async runMany(input: unknown): Promise<Array<Claims | JwtError>> {
    if (!Array.isArray(input) || input.length > MAX_MANY) {
      const found = Array.isArray(input) ? input.length : describeType(input)
      throw invalidOption(`expected a list of at most ${MAX_MANY} tokens, found ${found}`)
    }
    const slots: unknown[] = Array.from(input)
    let next = 0
    let turn: Promise<void> | undefined
    const lane = async (): Promise<void> => {
      for (let at = next++; at < slots.length; at = next++) {
        if (at > 0 && at % MANY_PER_TURN === 0) turn = nextTurn()
        if (turn !== undefined) await turn
        try {
          slots[at] = await this.runAsync(slots[at])
        } catch (error) {
          if (!(error instanceof JwtError)) throw error
          slots[at] = error
        }
      }
    }
    await Promise.all(Array.from({ length: Math.min(slots.length, MANY_IN_FLIGHT) }, lane))
    return slots as Array<Claims | JwtError>
  }

  /** An entry counts only while the source still offers the very key that it was verified with. */
  #cached(token: string, keys: Candidates): CachedToken | undefined {
    const cached = this.#cache?.get(token)
    // A frozen payload cannot be cut off from a polluted prototype, as a new one is.
    return cached !== undefined && keys.includes(cached.key) && !inheritsClaims() ? cached : undefined
  }

  /** `fresh` is the token, unless it came from the cache. */
  #accept(claims: Claims, { payload, key }: CachedToken, fresh: string | undefined): Claims {
    this.#check?.(claims, key)
    if (fresh !== undefined) this.#cache?.add(fresh, payload, key)
    return claims
  }
}

function read({ key, payload }: Opened<string>): CachedToken {
  return { key, payload: parseClaims(payload) }
}
