import { withDeadline } from '../main/deadline'
import { describeType } from '../main/describe'
import { TokenError, UnavailableError } from '../main/errors'
import { type Claims, isClaims } from '../main/jwt/claims'
import { PURPOSE, type TokenVerifier } from '../main/jwt/token-verifier'
import { Verifier } from '../main/jwt/verifier'
import { invalidOption } from '../main/options/read'

/** Reads the option `verifier`. */
export function readVerifier(value: unknown, name: string): TokenVerifier {
  if (typeof (value as TokenVerifier | undefined)?.verifyAsync === 'function') return value as TokenVerifier
  throw invalidOption(`${name} must have a verifyAsync method, as a Verifier has; found ${describeType(value)}`)
}

/** Starts verifying. A `Verifier` bounds its own waits; any other is given `timeout` seconds. */
export function startVerifying(verifier: TokenVerifier, token: string, timeout: number): Promise<unknown> {
  const verdict = verifier.verifyAsync(token)
  if (verifier instanceof Verifier) return verdict
  const late = () => new UnavailableError('ERR_KEYS_UNAVAILABLE', `the verifier gave no answer in ${timeout} s`)
  return withDeadline(verdict, timeout, late)
}

/** What an access token needs beyond being valid, whatever options its verifier was given. */
export function checkAccessToken(claims: unknown, verifier: TokenVerifier): Claims {
  if (!isClaims(claims)) throw invalidOption(`verifyAsync must resolve to a Claims, found ${describeType(claims)}`)
  if (claims.exp === undefined) {
    throw new TokenError('ERR_CLAIM_MISSING', 'an access token needs the claim exp', { claim: 'exp' })
  }
  // For a verifier with `checkTime: false`.
  if (!claims.isValidTime()) {
    throw claims.isExpired()
      ? new TokenError('ERR_TOKEN_EXPIRED', 'the access token has expired', { claim: 'exp' })
      : new TokenError('ERR_TOKEN_NOT_YET_VALID', 'the access token is not valid yet', { claim: 'nbf' })
  }
  const purpose = claims.get('pur')
  if (purpose !== undefined && purpose !== (verifier as { [PURPOSE]?: string })[PURPOSE]) {
    throw new TokenError('ERR_CLAIM_INVALID', 'a token made for a purpose is not an access token', { claim: 'pur' })
  }
  return claims
}
