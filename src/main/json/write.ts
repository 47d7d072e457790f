import { types } from 'node:util'
import { describe, quote } from '../describe'
import { UsageError } from '../errors'
import { native } from '../native/binding'
import { MAX_TOKEN_BYTES } from '../token'
import { MAX_INTEGER_DIGITS } from './parse'

const { MAX_DEPTH } = native
const INTEGER_LIMIT = 10n ** BigInt(MAX_INTEGER_DIGITS)

/**
 * JSON that reads back as what was given. A `bigint` is written exactly, and a value that `JSON.stringify` would
 * quietly turn into `null` or `{}` is refused. `name` says in errors what `value` is.
 */
export function writeJson(value: unknown, name: string): string {
  if (roomAfterPlain(value, 0, MAX_TOKEN_BYTES) >= 0) return JSON.stringify(value)
  return new ExactWriter(name).write(value, 0, undefined)
}

/**
 * What is left of `room` after a value that `JSON.stringify` writes faithfully; negative for any other value.
 * The room bounds the walk, which shared references could otherwise make exponential.
 */
function roomAfterPlain(value: unknown, depth: number, room: number): number {
  if (typeof value === 'string') return room - value.length - 2
  if (typeof value === 'number') return Number.isFinite(value) ? room - 2 : -1
  if (typeof value === 'boolean' || value === null) return room - 4
  if (typeof value !== 'object' || depth === MAX_DEPTH || 'toJSON' in value) return -1
  let left = room - 2
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && left >= 0; at++) left = roomAfterPlain(value[at], depth + 1, left)
    return left
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return -1
  for (const name in value) {
    left = roomAfterPlain((value as Record<string, unknown>)[name], depth + 1, left - name.length)
    if (left < 0) break
  }
  return left
}

class ExactWriter {
  readonly #name: string
  #room = MAX_TOKEN_BYTES

  constructor(name: string) {
    this.#name = name
  }

  /** `claim` is the outermost member that `given` stands in. */
  write(given: unknown, depth: number, claim: string | undefined): string {
    // A `toJSON` on the outermost object would replace claims that have been checked.
    const value = depth > 0 ? this.#convert(given, claim) : given
    if (typeof value === 'string') return JSON.stringify(this.#spend(value, claim))
    if (typeof value === 'bigint') {
      if (value < INTEGER_LIMIT && value > -INTEGER_LIMIT) return this.#spend(String(value), claim)
      throw this.#refuse(claim, `holds an integer of more than ${MAX_INTEGER_DIGITS} digits`)
    }
    if (value === null || typeof value === 'boolean' || Number.isFinite(value)) return this.#spend(String(value), claim)
    if (typeof value !== 'object') throw this.#refuse(claim, `holds ${describe(value)}, which JSON cannot carry`)
    if (depth === MAX_DEPTH) throw this.#refuse(claim, `nests deeper than ${MAX_DEPTH} levels, or holds itself`)
    this.#spend('{}', claim)

    const parts: string[] = []
    if (Array.isArray(value)) {
      for (let at = 0; at < value.length; at++) parts.push(this.write(value[at], depth + 1, claim))
      return `[${parts.join(',')}]`
    }
    const kind = Object.prototype.toString.call(value).slice('[object '.length, -1)
    if (kind !== 'Object') throw this.#refuse(claim, `holds a value of type ${quote(kind)}, which JSON cannot carry`)
    for (const [name, member] of Object.entries(value)) {
      const label = JSON.stringify(this.#spend(name, claim))
      if (member !== undefined) parts.push(`${label}:${this.write(member, depth + 1, claim ?? name)}`)
    }
    return `{${parts.join(',')}}`
  }

  /** Honours `toJSON`, as on a `Date`, a `URL` or a database id. Bytes have no agreed form, so they are left to fail. */
  #convert(value: unknown, claim: string | undefined): unknown {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value
    if (types.isDate(value) && Number.isNaN(value.getTime())) throw this.#refuse(claim, 'holds an invalid Date')
    return 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : value
  }

  #spend(text: string, claim: string | undefined): string {
    this.#room -= text.length + 1
    if (this.#room < 0) throw this.#refuse(claim, `makes the JSON longer than ${MAX_TOKEN_BYTES} characters`)
    return text
  }

  #refuse(claim: string | undefined, reason: string): UsageError {
    const place = claim === undefined ? this.#name : `${quote(claim)} in ${this.#name}`
    return new UsageError('ERR_OPTION_INVALID', `${place} ${reason}`, { claim })
  }
}
