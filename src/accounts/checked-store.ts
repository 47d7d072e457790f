import { withDeadline } from '../main/deadline'
import { describeType } from '../main/describe'
import { invalidOption } from '../main/options/read'
import type { AccountStore } from './store'
import { ANSWERS } from './store-answers'
import { storeFailed, storeIsLate } from './store-failure'

const TIMEOUT_SECONDS = 5
const METHODS = Object.keys(ANSWERS) as (keyof AccountStore)[]

type Methods = Record<keyof AccountStore, (...parameters: unknown[]) => Promise<unknown>>

/** Our own stores, which have their own `timeout` and give coded errors. */
export const builtInStores = new WeakSet<object>()

/** The reader of the `store` option. What it returns never hangs, gives sound answers, and fails with a code. */
export function accountStore(value: unknown, name: string): AccountStore {
  if (builtInStores.has(value as object)) return value as AccountStore
  const store = value as Methods
  const checked = {} as Methods
  for (const method of METHODS) {
    if (typeof store?.[method] !== 'function') {
      const wanted = 'what sqliteStore or postgresStore resolves to, or another AccountStore'
      throw invalidOption(`${name} must be ${wanted}, found ${describeType(value)} with no ${method} method`)
    }
    const late = () => storeIsLate(`the store's ${method}`, TIMEOUT_SECONDS)
    checked[method] = async (...parameters) => {
      try {
        return ANSWERS[method](await withDeadline(store[method](...parameters), TIMEOUT_SECONDS, late), parameters)
      } catch (failure) {
        throw storeFailed(`the store's ${method}`, failure)
      }
    }
  }
  return checked as AccountStore
}
