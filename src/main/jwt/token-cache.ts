import { BoundedMap } from '../bounded-map'
import { deepFreeze } from '../json/freeze'
import type { KeyMaterial } from '../keys/material'
import { detach } from '../token'

/** All that is remembered of a token: that its signature holds under `key`, and what it says. Never a verdict. */
export interface CachedToken {
  readonly payload: Record<string, unknown>
  readonly key: KeyMaterial
}

/** Bounds an entry's size. */
const LONGEST_TOKEN = 16_000

/** Hashing a whole token would cost more than the rest of a hit, so entries are filed by the end of the signature. */
const shelfOf = (token: string): string => token.slice(-32)

/** Tokens that have been accepted. An entry answers only to the whole of its token. */
export class TokenCache {
  readonly #entries: BoundedMap<string, CachedToken & { readonly token: string }>

  constructor(capacity: number) {
    this.#entries = new BoundedMap(capacity)
  }

  get(token: string): CachedToken | undefined {
    const entry = this.#entries.get(shelfOf(token))
    return entry?.token === token ? entry : undefined
  }

  /** The payload is frozen, since every later caller shares it. */
  add(given: string, payload: Record<string, unknown>, key: KeyMaterial): void {
    if (given.length > LONGEST_TOKEN) return
    const token = detach(given)
    this.#entries.set(shelfOf(token), { token, payload: deepFreeze(payload), key })
  }
}
