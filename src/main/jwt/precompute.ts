import type { Opener } from '../jws/signature-check'
import { verificationKey } from '../keys/resolve'
import { ALGORITHMS } from '../keys/signature-algorithms'
import { type KeyHandle, native } from '../native/binding'
import { later } from '../native/pool'

/**
 * How many tokens are tried under a key between reviews. They cost more than a table does, so building never
 * outweighs verifying. A prime, so that traffic which takes turns between keys does not always show the same one.
 */
const REVIEW_PERIOD = 997

/** @internal The indexes of the algorithms that a table makes quicker on this CPU. */
export const TABLED_ALGORITHMS = new Set(
  ['ES256', ...(native.ed25519GainsFromTable() ? ['EdDSA', 'Ed25519'] : [])].map((name) => ALGORITHMS.get(name)?.index),
)

interface Use {
  /** The key itself, until a copy with a table is ready. */
  handle: KeyHandle
  tries: number
  reviewing: boolean
}

// Weak, so that a key's table goes when the key does.
const uses = new WeakMap<KeyHandle, Use>()

/** @internal Opens tokens from a table where the key has one. No call waits for a table. */
export const PRECOMPUTED: Opener<string> = {
  now: (key, algorithm, token) => native.verifyText(quickest(key, algorithm, token), algorithm, token),
  later: (mailbox, ticket, key, algorithm, token) =>
    native.verifyTextLater(mailbox, ticket, quickest(key, algorithm, token), algorithm, token),
}

/** @internal For tests and benchmarks: whether the key has been given a table. */
export function hasTable(key: unknown): boolean {
  const { handle } = verificationKey(key)
  return (uses.get(handle)?.handle ?? handle) !== handle
}

function quickest(key: KeyHandle, algorithm: number, token: string): KeyHandle {
  if (!TABLED_ALGORITHMS.has(algorithm)) return key
  const use = uses.get(key) ?? track(key)
  use.tries = (use.tries + 1) % REVIEW_PERIOD
  if (use.tries === 0 && !use.reviewing) {
    use.reviewing = true
    // The caller may be in the middle of starting a job on the pool, so ours start after it.
    queueMicrotask(() => void review(key, use, algorithm, token))
  }
  return use.handle
}

function track(key: KeyHandle): Use {
  const use = { handle: key, tries: 0, reviewing: false }
  uses.set(key, use)
  return use
}

/** Keeps or gets the key's table, but only if `sample` is really the key's: forged tokens earn nothing. */
async function review(key: KeyHandle, use: Use, algorithm: number, sample: string): Promise<void> {
  try {
    const payload = await later((mailbox, ticket) => native.verifyTextLater(mailbox, ticket, key, algorithm, sample))
    if (payload === null || native.renewTable(use.handle)) return
    use.handle =
      (await later<KeyHandle | null>((mailbox, ticket) => native.precomputeLater(mailbox, ticket, key))) ?? key
  } catch {
    // A malformed sample, whose own call reports it. The next review tries again.
  } finally {
    use.reviewing = false
  }
}
