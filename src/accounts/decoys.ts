import { quote } from '../main/describe'
import { warnOnce } from '../main/warning'
import { decoyOf, matchesHash } from './password'
import { type Cost, hashPrefix } from './password-cost'
import type { AccountStore, StoredUser } from './store'

/** Each kind adds its cost to every refusal. */
const MOST_KINDS = 4
const SAMPLE = 1000

/**
 * Makes every refused login cost the same. Imported users have hashes of other kinds and costs than ours, and how long
 * theirs takes would tell them from names that nobody has. So a refusal computes one hash of each kind that is known
 * to be in the store: the user's own, and a decoy for each of the others.
 */
export class Decoys {
  readonly #store: AccountStore
  readonly #kinds: Set<string>
  #sampled: Promise<void> | undefined

  constructor(store: AccountStore, cost: Cost) {
    this.#store = store
    this.#kinds = new Set([`${hashPrefix(cost)}${'A'.repeat(22)}$${'A'.repeat(43)}`])
  }

  /** Takes note of a user's kind of hash, and gives its decoy; `undefined`, and a warning, if it cannot be read. */
  note({ id, passwordHash }: StoredUser): string | undefined {
    try {
      const decoy = decoyOf(passwordHash)
      if (this.#kinds.size < MOST_KINDS) this.#kinds.add(decoy)
      return decoy
    } catch (error) {
      const reason = (error as Error).message
      warnOnce('FERROJWT_PASSWORD_HASH', `the user ${quote(id)} cannot log in until setPassword is called: ${reason}`)
      return undefined
    }
  }

  /** Does the rest of a refusal's work. `done` is the decoy of the hash that was checked, if one was. */
  async pad(spellings: readonly string[], done: string | undefined): Promise<void> {
    this.#sampled ??= this.#sample()
    await this.#sampled
    for (const decoy of [...this.#kinds]) if (decoy !== done) await matchesHash(spellings, decoy)
  }

  /** Users are mostly imported by another process than the one that logs them in. */
  async #sample(): Promise<void> {
    try {
      for (const user of await this.#store.listUsers('', SAMPLE)) this.note(user)
    } catch (error) {
      const effect = 'so the first refused login of an imported user may take longer than that of an unknown name'
      warnOnce('FERROJWT_USERS_NOT_SAMPLED', `users could not be listed, ${effect}: ${(error as Error).message}`)
    }
  }
}
