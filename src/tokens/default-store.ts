import { KeySet } from '../main/keys/key-set'
import { verificationKey } from '../main/keys/resolve'
import { native } from '../main/native/binding'
import { type Clock, systemClock } from '../main/options/time'
import { processWide } from '../main/process-wide'
import { digest } from './digest'
import { MemoryStore } from './memory-store'

function registry() {
  const stores = new Map<string, WeakRef<MemoryStore>>()
  const collected = new FinalizationRegistry<string>((name) => {
    if (stores.get(name)?.deref() === undefined) stores.delete(name)
  })
  return { stores, collected }
}

/**
 * The store of whoever was given none: one in the process for these `names`, for as long as anything uses it. A bundler
 * such as Next.js's evaluates a module once for each kind of route, and each evaluation would else have its own memory.
 * A store goes by one clock, so a clock of the user's own gets a store of its own.
 */
export function defaultStore(names: readonly string[], now: Clock): MemoryStore {
  if (now !== systemClock) return new MemoryStore({ now })
  const { stores, collected } = processWide('default stores', registry)
  const name = digest(...names)
  const known = stores.get(name)?.deref()
  if (known !== undefined) return known
  const store = new MemoryStore()
  stores.set(name, new WeakRef(store))
  collected.register(store, name)
  return store
}

/**
 * Tells apart mints that have one key each, as tenants' may: their subjects are different people. Any other source of
 * keys can differ between two evaluations of a module, which must still share a store, so all of those have one name.
 */
export function keyName(keys: unknown): string {
  if (typeof keys === 'function' || keys instanceof KeySet || Array.isArray(keys)) return ''
  return native.keyThumbprint(verificationKey(keys).handle)
}
