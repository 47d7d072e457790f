import { type KeyHandle, native } from '../native/binding'

const copies = new WeakMap<KeyHandle, KeyHandle>()

/** @internal The same key for verifying, but one that neither earns a table nor uses one. */
export function untabled(key: KeyHandle): KeyHandle {
  let copy = copies.get(key)
  if (copy === undefined) {
    copy = native.withoutTable(key) ?? key
    copies.set(key, copy)
  }
  return copy
}
