import { Jwks } from '../main/keys/jwks'
import { type Candidates, SELECT } from '../main/keys/key-set'
import type { KeyMaterial } from '../main/keys/material'
import { native } from '../main/native/binding'
import type { Attempt } from './attempt'
import type { Endpoint } from './endpoint'
import type { Fetched } from './key-cache'

/** RFC 7517's media type and the one that most providers use: a strict server answers 406 unless its own is listed. */
const MEDIA_TYPES = 'application/jwk-set+json, application/json'

/** Loads a key set from an endpoint, or from another `url` that it names. `toJwks` converts another format. */
export function jwksLoader(
  endpoint: Endpoint,
  toJwks = (body: Uint8Array) => body,
): (attempt: Attempt, url?: URL) => Promise<Fetched> {
  let last: Edition | undefined
  return async (attempt, url) => {
    const { body, maxAge } = await endpoint.ask({ accept: MEDIA_TYPES, ...(url && { url }) }, attempt)
    if (!last?.body.equals(body)) last = edition(body, usable(Jwks.fromJson(toJwks(body))), last?.inUse)
    return { select: last.select, maxAge }
  }
}

/** An empty set is far more often a provider's fault than its wish, so it counts as an outage. */
function usable(jwks: Jwks): Jwks {
  if (jwks.keyIds().length > 0) return jwks
  const [skipped] = jwks.skipped
  throw new Error(`the set has no key that verifies signatures${skipped ? ` (${skipped.reason})` : ''}`)
}

/** One version of the document. */
interface Edition {
  readonly body: Buffer
  readonly select: Fetched['select']
  /** The keys that tokens have asked for, by all that sets one apart. */
  readonly inUse: ReadonlyMap<string, KeyMaterial>
}

/**
 * Cached verdicts and precomputed tables belong to a `KeyMaterial`. A key that the last edition had, with the same
 * limits, keeps its own; any other gets a new one, to which nothing belongs.
 */
function edition(body: Buffer, jwks: Jwks, before: Edition['inUse'] | undefined): Edition {
  const inUse = new Map<string, KeyMaterial>()
  const carried = new WeakMap<Candidates, Candidates>()
  const carry = (key: KeyMaterial): KeyMaterial => {
    const identity = JSON.stringify([native.keyThumbprint(key.handle), key.kid, key.verifies, key.issuer])
    const kept = inUse.get(identity) ?? before?.get(identity) ?? key
    inUse.set(identity, kept)
    return kept
  }
  const select: Fetched['select'] = (header) => {
    const keys = jwks[SELECT](header)
    let kept = carried.get(keys)
    if (kept === undefined) {
      kept = keys.map(carry)
      carried.set(keys, kept)
    }
    return kept
  }
  return { body, select, inUse }
}
