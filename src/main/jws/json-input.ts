import { types } from 'node:util'
import { describeType } from '../describe'
import { TokenError } from '../errors'
import { native } from '../native/binding'
import { isPlainObject } from '../options/read'
import { textOrBytes } from '../options/values'
import { checkToken, malformed } from '../token'

/** @internal A JWS or JWE in a JSON serialization, given as an object, text or bytes, as UTF-8 of a fit size. */
export function jsonInput(message: unknown, maxBytes: number): Uint8Array {
  const bytes = types.isUint8Array(message) ? textOrBytes(message, 'the message') : Buffer.from(text(message, maxBytes))
  if (bytes.length > maxBytes) throw tooLarge(maxBytes)
  return bytes
}

function text(message: unknown, maxBytes: number): string {
  if (isPlainObject(message)) {
    if (roomAfter(message, 0, maxBytes) < 0) throw tooLarge(maxBytes)
    return JSON.stringify(message)
  }
  if (typeof message !== 'string' && message !== undefined && message !== null) {
    throw malformed(`expected an object or its JSON text, found ${describeType(message)}`)
  }
  if (/^[\w-]+\./.test(checkToken(message, maxBytes))) {
    throw malformed('found the compact form, expected JSON; use verifyJws or decryptJwe')
  }
  return message as string
}

/** At least what is left of `room` after the JSON of `value`. It stops early, so a huge message is never written out. */
function roomAfter(value: unknown, depth: number, room: number): number {
  if (typeof value === 'string') return room - value.length - 2
  if (value === null || value === undefined || typeof value === 'number' || typeof value === 'boolean') return room - 1
  if (depth === native.MAX_DEPTH) throw malformed(`the message nests deeper than ${native.MAX_DEPTH} levels`)
  let left = room - 2
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && left >= 0; at++) left = roomAfter(value[at], depth + 1, left)
    return left
  }
  if (!isPlainObject(value)) throw malformed(`the message holds ${describeType(value)}, which is not JSON`)
  for (const name of Object.keys(value)) {
    if (left >= 0) left = roomAfter(value[name], depth + 1, left - name.length)
  }
  return left
}

function tooLarge(maxBytes: number): TokenError {
  return new TokenError('ERR_TOKEN_TOO_LARGE', `the message is longer than maxTokenBytes, which is ${maxBytes}`)
}
