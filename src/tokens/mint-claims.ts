import { describeType, quote } from '../main/describe'
import { UsageError } from '../main/errors'
import { claimInvalid, claimMissing } from '../main/jwt/claim-errors'
import { type Claims, REGISTERED_CLAIMS } from '../main/jwt/claims'
import { invalidOption, isPlainObject } from '../main/options/read'
import { LAST_SECOND } from '../main/options/time'
import { MAX_LIFETIME } from './mint-options'

/** A copy of the caller's claims, none of which is one that the mint writes. */
export function readExtraClaims(value: unknown): Record<string, unknown> {
  if (value === undefined) return {}
  if (!isPlainObject(value)) throw invalidOption(`extraClaims must be a plain object, found ${describeType(value)}`)
  const claims = { ...value }
  for (const claim of Object.keys(claims)) {
    if (claim === 'pur' || REGISTERED_CLAIMS.has(claim)) {
      throw new UsageError('ERR_OPTION_INVALID', `extraClaims must not hold ${quote(claim)}: the mint writes it`, {
        claim,
      })
    }
  }
  return claims
}

/** What a token needs, beyond `iss` and `aud`, for the store to keep track of it. */
export const REQUIRED_CLAIMS = ['sub', 'jti', 'iat', 'exp']

/** Checks the purpose, and that the token cannot outlive the record of its subject's revocation. */
export function checkMintClaims(claims: Claims, purpose: string): void {
  const found = claims.get('pur')
  if (found === undefined) throw claimMissing('pur')
  if (found !== purpose) throw claimInvalid('pur', found, quote(purpose))
  const [iat, exp] = [claims.iat as number, claims.exp as number]
  if (iat < 0 || iat > LAST_SECOND) throw claimInvalid('iat', iat, 'Unix seconds')
  if (exp - iat > MAX_LIFETIME) throw claimInvalid('exp', exp, 'at most 31 days after "iat"')
}
