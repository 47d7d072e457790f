/**
 * The one value under `name` for this thread, however often our modules are evaluated: a bundler such as Next.js's
 * makes a copy of them for each kind of route. Copies may be of different releases, so a change to what a value holds
 * needs a new name, and `instanceof` cannot be used on it.
 */
export function processWide<T>(name: string, make: () => T): T {
  // Not `globalThis`, of which each `vm` context has its own.
  const holder = process as unknown as Record<symbol, T | undefined>
  const key = Symbol.for(`ferrojwt.${name}`)
  if (!Object.hasOwn(holder, key)) Object.defineProperty(holder, key, { value: make() })
  return holder[key] as T
}
