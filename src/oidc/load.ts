import type { JwsHeader } from '../main/keys/header'
import type { Candidates } from '../main/keys/key-set'
import type { Attempt } from './attempt'
import type { Freshness } from './freshness'

/** The keys of one fetch. */
export interface Fetched {
  /** As `KeySet`'s: throws `ERR_KEY_NOT_FOUND` where a newer set might have the key. */
  select(header: JwsHeader, token: string): Candidates
  readonly freshness: Freshness | undefined
}

/** Fetches keys, or throws the reason. */
export type Load = (attempt: Attempt) => Promise<Fetched>

/** The provider did answer with a key set, and nothing in it verifies signatures. */
export class NoKeys extends Error {}
