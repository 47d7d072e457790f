import { describe, quote } from '../describe'
import { TokenError } from '../errors'

export function claimMissing(claim: string): TokenError {
  return new TokenError('ERR_CLAIM_MISSING', `the token has no ${quote(claim)} claim, which is required`, { claim })
}

export function claimInvalid(claim: string, found: unknown, expected: string): TokenError {
  const shown = Array.isArray(found) && found.length > 0 ? `the list [${describeValues(found)}]` : describe(found)
  const message = `the claim ${quote(claim)} is ${shown}, expected ${expected}`
  return new TokenError('ERR_CLAIM_INVALID', message, { claim })
}

/** A value, or the first few of a list. */
export function describeValues(values: unknown, separator = ', '): string {
  if (!Array.isArray(values) || values.length === 0) return describe(values)
  return values.slice(0, 5).map(describe).join(separator) + (values.length > 5 ? `${separator}…` : '')
}

/** Unix seconds as a date, unless they are beyond what a `Date` can hold. */
export function describeTime(seconds: number): string {
  return new Date(seconds * 1000).toJSON() ?? String(seconds)
}
