import { claimInvalid } from './claim-errors'
import type { JwtPayload } from './claims'

const INHERITED = Object.prototype as JwtPayload

/** Refuses a registered claim of the wrong type. A `null` or a string in `exp` must never count as no expiry. */
export function checkClaimTypes(payload: Record<string, unknown>): JwtPayload {
  // Where another package has polluted `Object.prototype`, a missing claim would seem to be there.
  if (inheritsClaims() && Object.isExtensible(payload)) Object.setPrototypeOf(payload, null)

  const { iss, sub, aud, exp, nbf, iat, jti } = payload
  if (iss !== undefined && typeof iss !== 'string') throw claimInvalid('iss', iss, 'a string')
  if (!isIdentifier(sub)) throw claimInvalid('sub', sub, 'a string or an integer')
  if (!isIdentifier(jti)) throw claimInvalid('jti', jti, 'a string or an integer')
  if (!isAudience(aud)) throw claimInvalid('aud', aud, 'a string or a list of strings')
  if (!isTime(exp)) throw claimInvalid('exp', exp, 'a number of seconds')
  if (!isTime(nbf)) throw claimInvalid('nbf', nbf, 'a number of seconds')
  if (!isTime(iat)) throw claimInvalid('iat', iat, 'a number of seconds')
  return payload as JwtPayload
}

/** Whether `Object.prototype` has a member with the name of a registered claim. */
export function inheritsClaims(): boolean {
  const { iss, sub, aud, exp, nbf, iat, jti } = INHERITED
  return (iss ?? sub ?? aud ?? exp ?? nbf ?? iat ?? jti) !== undefined
}

function isIdentifier(value: unknown): boolean {
  return value === undefined || typeof value === 'string' || typeof value === 'bigint' || Number.isSafeInteger(value)
}

function isAudience(value: unknown): boolean {
  if (value === undefined || typeof value === 'string') return true
  return Array.isArray(value) && value.every((item) => typeof item === 'string')
}

function isTime(value: unknown): boolean {
  return value === undefined || Number.isFinite(value)
}
