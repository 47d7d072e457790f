import type { JwsHeader } from '../main/keys/header'
import { Jwks } from '../main/keys/jwks'
import { type Candidates, SELECT } from '../main/keys/key-set'
import type { KeyMaterial } from '../main/keys/material'
import { native } from '../main/native/binding'
import { under } from './address'
import type { Attempt } from './attempt'
import { Endpoint } from './endpoint'
import { readKeySet } from './key-set-document'
import { type Fetched, type Load, NoKeys } from './load'
import type { RemoteSettings } from './options'

/** RFC 7517's media type and the one that most providers use: a strict server answers 406 unless its own is listed. */
const MEDIA_TYPES = 'application/jwk-set+json, application/json'

/** Loads a key set from an endpoint, or from another `url` that it names. */
export function jwksLoader(endpoint: Endpoint): (attempt: Attempt, url?: URL) => Promise<Fetched> {
  let last: Edition | undefined
  return async (attempt, url) => {
    const question = { accept: MEDIA_TYPES, maxBytes: native.MAX_JWKS_BYTES, ...(url && { url }) }
    const { body, freshness } = await endpoint.ask(question, attempt)
    if (!last?.body.equals(body)) last = edition(body, usable(readKeySet(body)), last?.inUse)
    return { select: last.select, freshness }
  }
}

/** Loads the key set of a provider that has it at `/.well-known/jwks.json` under `base`. */
export function publishedKeys(base: string, settings: RemoteSettings): Load {
  return jwksLoader(new Endpoint(new URL(under(base, '.well-known/jwks.json')), settings))
}

/** For a provider that need not have published any key. */
export function orEmpty(load: Load): Load {
  return (attempt) =>
    load(attempt).catch((error: unknown): Fetched => {
      if (!(error instanceof NoKeys)) throw error
      const empty = new Jwks()
      return { select: (header) => empty[SELECT](header), freshness: undefined }
    })
}

function usable(jwks: Jwks): Jwks {
  if (jwks.keyIds().length > 0) return jwks
  const [skipped] = jwks.skipped
  throw new NoKeys(`the set has no key that verifies signatures${skipped ? ` (${skipped.reason})` : ''}`)
}

/** One version of the document. */
interface Edition {
  readonly body: Buffer
  readonly select: Fetched['select']
  /** The keys that tokens have asked for, under this version or an earlier one, by all that sets one apart. */
  readonly inUse: ReadonlyMap<string, KeyMaterial>
}

function identityOf(key: KeyMaterial): string {
  return JSON.stringify([native.keyThumbprint(key.handle), key.kid, key.verifies, key.issuer])
}

/**
 * Cached verdicts and precomputed tables belong to a `KeyMaterial` and its handle. A key that the last edition had, with
 * the same limits, keeps its own; any other gets a new one, to which nothing belongs.
 */
function edition(body: Buffer, jwks: Jwks, before: Edition['inUse'] | undefined): Edition {
  const inUse = new Map([...(before ?? [])].filter(([identity, key]) => holds(jwks, key, identity)))
  const carried = new WeakMap<Candidates, Candidates>()
  const carry = (key: KeyMaterial): KeyMaterial => {
    const identity = identityOf(key)
    const kept = inUse.get(identity) ?? key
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

function holds(jwks: Jwks, { kid, alg }: KeyMaterial, identity: string): boolean {
  try {
    return jwks[SELECT]({ alg, kid } as JwsHeader).some((key) => identityOf(key) === identity)
  } catch {
    return false
  }
}
