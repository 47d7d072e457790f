import { isPlainObject } from '../options/read'

/** Freezes parsed JSON all the way down. It works from the leaves up, so a frozen value is known to be done. */
export function deepFreeze<T>(value: T): T {
  if (typeof value === 'object' && value !== null && !Object.isFrozen(value)) freezeTree(value)
  return value
}

/** Inside `for…in`, V8 answers this one for free, which it does not do for `Object.hasOwn`. */
const isOwn = Object.prototype.hasOwnProperty

function freezeTree(tree: object): void {
  if (Array.isArray(tree)) {
    for (let at = 0; at < tree.length; at++) {
      const item: unknown = tree[at]
      if (typeof item === 'object' && item !== null) freezeTree(item)
    }
  } else {
    for (const name in tree) {
      const member = (tree as Record<string, unknown>)[name]
      if (typeof member === 'object' && member !== null && isOwn.call(tree, name)) freezeTree(member)
    }
  }
  Object.freeze(tree)
}

/**
 * A frozen copy of the plain data in a value that may be partly the user's, such as a record that a schema's transform
 * looked up. Instances, such as dates, are kept as they are.
 */
export function frozenCopy(value: unknown, copies = new Map<unknown, unknown>()): unknown {
  if (!Array.isArray(value) && !isPlainObject(value)) return value
  if (copies.has(value)) return copies.get(value)
  const copy = (Array.isArray(value) ? value.slice() : { ...value }) as Record<string, unknown>
  copies.set(value, copy)
  // Each name is already an own property, so even `__proto__` is assigned as plain data.
  for (const name of Object.keys(copy)) copy[name] = frozenCopy(copy[name], copies)
  return Object.freeze(copy)
}
