import { describe, describeType } from '../main/describe'
import { TokenError } from '../main/errors'
import { AT_ONCE } from '../main/jwt/at-once'
import { type Claims, isClaims } from '../main/jwt/claims'
import type { TokenVerifier } from '../main/jwt/token-verifier'
import { invalidOption } from '../main/options/read'
import { checkToken, DEFAULT_MAX_TOKEN_BYTES } from '../main/token'
import { expectClaim } from './expect-claim'
import { peekIssuer } from './peek-issuer'
import { after, type Soon, verifyAsyncOf } from './soon'

/** A `verifyAsync` that hands each token to the verifier of its `iss`. `origins` learns which one made the claims. */
export function router(
  pick: (iss: string) => Soon<TokenVerifier | undefined>,
  maxTokenBytes = DEFAULT_MAX_TOKEN_BYTES,
  origins?: WeakMap<Claims<unknown>, TokenVerifier>,
): TokenVerifier['verifyAsync'] {
  return verifyAsyncOf((token) => {
    const iss = peekIssuer(checkToken(token, maxTokenBytes))
    if (typeof iss !== 'string') throw unknownIssuer(iss)
    return after(pick(iss), (verifier) => {
      if (verifier === undefined) throw unknownIssuer(iss)
      const { verifyAsync } = verifier
      return after<unknown, Claims>(
        (AT_ONCE.get(verifyAsync) ?? verifyAsync).call(verifier as never, token),
        (claims) => {
          if (!isClaims(claims))
            throw invalidOption(`verifyAsync must resolve to a Claims, found ${describeType(claims)}`)
          expectClaim(claims, 'iss', [iss])
          origins?.set(claims, verifier)
          return claims
        },
      )
    })
  })
}

/** Not a claim error, since those are said only of tokens whose signature has held. */
function unknownIssuer(iss: unknown): TokenError {
  const message = `there is no key for the token: its "iss" is ${describe(iss)}, which is not a configured issuer`
  return new TokenError('ERR_KEY_NOT_FOUND', message, { claim: 'iss' })
}
