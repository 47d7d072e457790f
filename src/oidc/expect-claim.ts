import { claimInvalid, claimMissing, describeValues } from '../main/jwt/claim-errors'
import type { Claims } from '../main/jwt/claims'

/** Refuses a token unless this claim is exactly one of these strings. */
export function expectClaim(claims: Claims, name: string, allowed: readonly string[]): void {
  const found = claims.get(name)
  if (found === undefined) throw claimMissing(name)
  if (!allowed.includes(found as string)) throw claimInvalid(name, found, describeValues(allowed, ' or '))
}
