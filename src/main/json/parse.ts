import { callNative, native } from '../native/binding'
import { malformed } from '../token'

/** Converting a longer integer to or from `bigint` takes more than linear time. */
export const MAX_INTEGER_DIGITS = 512

const OPENING_BRACE = 0x7b
const BACKSLASH = 0x5c
const INTEGER = /^-?(\d+)$/

/**
 * Parses claims whose text the core has admitted, and so has checked for depth.
 * The core puts a space before text that may hold an integer which `JSON.parse` would round.
 */
export function parseClaims(json: string): Record<string, unknown> {
  let claims: unknown
  try {
    claims = JSON.parse(json)
  } catch {
    // The parser's message would repeat part of the token.
    throw malformed('the payload is not JSON')
  }
  if (json.charCodeAt(0) === OPENING_BRACE) return claims as Record<string, unknown>
  if (typeof claims !== 'object' || claims === null || Array.isArray(claims)) {
    throw malformed('the payload is not a JSON object')
  }
  return withExactIntegers(claims, JSON.parse(quoteWideIntegers(json))) as Record<string, unknown>
}

/** As {@link parseClaims}, for bytes that the core has not seen yet. */
export function parseClaimsBytes(bytes: Uint8Array): Record<string, unknown> {
  return parseClaims(callNative(() => native.admitJson(bytes)))
}

/** `json` is known to be valid. A pattern for whole strings would run out of stack on a long one full of escapes. */
function quoteWideIntegers(json: string): string {
  const quoteOrNumber = /"|-?\d[\d.eE+-]*/g
  let quoted = ''
  let copied = 0
  for (let match = quoteOrNumber.exec(json); match !== null; match = quoteOrNumber.exec(json)) {
    const [literal] = match
    if (literal === '"') {
      quoteOrNumber.lastIndex = endOfString(json, match.index)
    } else if (isWide(literal)) {
      quoted += `${json.slice(copied, match.index)}"${literal}"`
      copied = quoteOrNumber.lastIndex
    }
  }
  return quoted + json.slice(copied)
}

/** The place after the string that opens at `start`. A quote ends it unless an odd run of backslashes comes first. */
function endOfString(json: string, start: number): number {
  for (let end = json.indexOf('"', start + 1); ; end = json.indexOf('"', end + 1)) {
    let backslashes = 0
    while (json.charCodeAt(end - backslashes - 1) === BACKSLASH) backslashes++
    if (backslashes % 2 === 0) return end + 1
  }
}

function isWide(literal: string): boolean {
  const digits = INTEGER.exec(literal)?.[1]
  if (digits === undefined || Number.isSafeInteger(Number(literal))) return false
  if (digits.length > MAX_INTEGER_DIGITS) throw malformed(`an integer has more than ${MAX_INTEGER_DIGITS} digits`)
  return true
}

/** Walks two readings of one text. Only a wide integer is a number in the first and a string in the second. */
function withExactIntegers(rounded: unknown, quoted: unknown): unknown {
  if (typeof rounded === 'number' && typeof quoted === 'string') return BigInt(quoted)
  if (typeof rounded === 'object' && rounded !== null) {
    const members = rounded as Record<string, unknown>
    // Each name is already an own property, so even `__proto__` is assigned as plain data.
    for (const name of Object.keys(members)) {
      members[name] = withExactIntegers(members[name], (quoted as Record<string, unknown>)[name])
    }
  }
  return rounded
}
