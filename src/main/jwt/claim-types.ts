import { claimInvalid } from './claim-errors'
import type { JwtPayload } from './claims'

const INHERITED = Object.prototype as JwtPayload
const SECONDS = /^\d{1,15}(\.\d{1,9})?$/

/**
 * Gives the payload with each registered claim in its proper type. A `null` or a string in `exp` must never count as
 * no expiry, so `exp` and `nbf` are refused. The rest grant nothing by being absent: a check that needs one says so.
 */
export function checkClaimTypes(payload: Record<string, unknown>): JwtPayload {
  // Where another package has polluted `Object.prototype`, a missing claim would seem to be there.
  if (inheritsClaims() && Object.isExtensible(payload)) Object.setPrototypeOf(payload, null)

  const { iss, sub, aud, exp, nbf, iat, jti } = payload
  if (!isTime(exp)) throw claimInvalid('exp', exp, 'a number of seconds')
  if (!isTime(nbf)) throw claimInvalid('nbf', nbf, 'a number of seconds')
  const proper = isText(iss) && isIdentifier(sub) && isIdentifier(jti) && isAudience(aud) && isTime(iat)
  return proper ? (payload as JwtPayload) : withProperTypes(payload)
}

/** Whether `Object.prototype` has a member with the name of a registered claim. */
export function inheritsClaims(): boolean {
  const { iss, sub, aud, exp, nbf, iat, jti } = INHERITED
  return (iss ?? sub ?? aud ?? exp ?? nbf ?? iat ?? jti) !== undefined
}

function withProperTypes(payload: Record<string, unknown>): JwtPayload {
  const { iss, sub, aud, iat, jti } = payload
  // An app would take it for a user's id, or, with it left out, take the token for one that has no user.
  if (typeof sub === 'object' && sub !== null) throw claimInvalid('sub', sub, 'a string or an integer')
  const proper = {
    iss: asText(iss),
    sub: isIdentifier(sub) ? sub : undefined,
    jti: isIdentifier(jti) ? jti : undefined,
    aud: Array.isArray(aud) ? aud.flatMap((item) => asText(item) ?? []) : asText(aud),
    iat: typeof iat === 'string' && SECONDS.test(iat) ? Number(iat) : isTime(iat) ? iat : undefined,
  }
  const copy: Record<string, unknown> = Object.setPrototypeOf({ ...payload }, Object.getPrototypeOf(payload))
  for (const [claim, value] of Object.entries(proper)) {
    if (value === undefined) delete copy[claim]
    else copy[claim] = value
  }
  return copy
}

function asText(value: unknown): string | undefined {
  return value !== undefined && isIdentifier(value) ? String(value) : undefined
}

function isText(value: unknown): boolean {
  return value === undefined || typeof value === 'string'
}

function isIdentifier(value: unknown): boolean {
  return isText(value) || typeof value === 'bigint' || Number.isSafeInteger(value)
}

function isAudience(value: unknown): boolean {
  return isText(value) || (Array.isArray(value) && value.every((item) => typeof item === 'string'))
}

function isTime(value: unknown): boolean {
  return value === undefined || Number.isFinite(value)
}
