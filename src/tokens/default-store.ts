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
