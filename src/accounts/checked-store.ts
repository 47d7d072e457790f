import { randomUUID } from 'node:crypto'
import { describeType } from '../main/describe'
import { invalidOption } from '../main/options/read'
import { processWide } from '../main/process-wide'
import { Backlog } from '../tokens/backlog'
import type { AccountStore } from './store'
import { ANSWERS } from './store-answers'
import { storeFailed, storeIsLate } from './store-failure'

const TIMEOUT_SECONDS = 5
const METHODS = Object.keys(ANSWERS) as (keyof AccountStore)[]

type Methods = Record<keyof AccountStore, (...parameters: unknown[]) => Promise<unknown>>

/** Our own stores, which have their own `timeout` and give coded errors, each with the name of its place. */
export const builtInStores = () => processWide('account stores', () => new WeakMap<object, string>())

/** A name that two stores have in common if they are known to hold the same users. */
export function placeOf(store: AccountStore): string {
  const others = processWide('places of account stores', () => new WeakMap<object, string>())
  const place = builtInStores().get(store) ?? others.get(store) ?? randomUUID()
  others.set(store, place)
  return place
}

/** The reader of the `store` option. What it returns never hangs, gives sound answers, and fails with a code. */
export function accountStore(value: unknown, name: string): AccountStore {
  if (builtInStores().has(value as object)) return value as AccountStore
  const store = value as Methods
  const checked = {} as Methods
  const backlog = new Backlog('the store')
  for (const method of METHODS) {
    if (typeof store?.[method] !== 'function') {
      const wanted = 'what sqliteStore or postgresStore resolves to, or another AccountStore'
      throw invalidOption(`${name} must be ${wanted}, found ${describeType(value)} with no ${method} method`)
    }
    const late = () => storeIsLate(`the store's ${method}`, TIMEOUT_SECONDS)
    checked[method] = async (...parameters) => {
      try {
        const answer = await backlog.run(() => store[method](...parameters), TIMEOUT_SECONDS, late)
        return ANSWERS[method](answer, parameters)
      } catch (failure) {
        throw storeFailed(`the store's ${method}`, failure)
      }
    }
  }
  return checked as AccountStore
}
