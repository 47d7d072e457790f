import { JsonWebTokenError, NotBeforeError, TokenExpiredError, textOf } from './errors'
import { after, notATimespan } from './timespan'
import type { JwtPayload, VerifyOptions } from './types'

function mismatch(option: string, expected: unknown): JsonWebTokenError {
  return new JsonWebTokenError(`jwt ${option} invalid. expected: ${textOf(expected)}`)
}

/** jsonwebtoken would append text to `exp`, and so put expiry off for centuries. */
function toleranceOf({ clockTolerance }: VerifyOptions): number {
  const given: unknown = clockTolerance || 0
  const seconds = Number(typeof given === 'object' || typeof given === 'symbol' ? textOf(given) : given)
  if (Number.isNaN(seconds)) throw new JsonWebTokenError('clockTolerance must be a number')
  return seconds
}

/** A waiver that comes from a variable is text, and to jsonwebtoken all text means yes. */
function isOn(waiver: unknown): boolean {
  return typeof waiver === 'string' ? !/^(false|0|no|off|)$/i.test(waiver) : Boolean(waiver)
}

function hasAudience(aud: unknown, wanted: string | RegExp): boolean {
  const matches = (found: unknown) => (wanted instanceof RegExp ? wanted.test(textOf(found)) : wanted === found)
  return Array.isArray(aud) ? aud.some(matches) : matches(aud)
}

/** Judges an authenticated payload. The order decides which error a token with several faults gets. */
export function checkClaims(claims: JwtPayload, options: VerifyOptions, now: number): void {
  const { nbf, exp } = claims
  const tolerance = toleranceOf(options)
  if (nbf !== undefined && !isOn(options.ignoreNotBefore)) {
    if (typeof nbf !== 'number') throw new JsonWebTokenError('invalid nbf value')
    if (nbf > now + tolerance) throw new NotBeforeError('jwt not active', new Date(nbf * 1000))
  }
  if (exp !== undefined && !isOn(options.ignoreExpiration)) {
    if (typeof exp !== 'number') throw new JsonWebTokenError('invalid exp value')
    if (now >= exp + tolerance) throw new TokenExpiredError('jwt expired', new Date(exp * 1000))
  }

  const { audience, issuer, subject, jwtid, nonce, maxAge } = options
  if (audience) {
    const wanted = Array.isArray(audience) ? audience : [audience]
    if (!wanted.some((one) => hasAudience(claims.aud, one)))
      throw mismatch('audience', wanted.map((one) => textOf(one ?? '')).join(' or '))
  }
  // An issuer of any other type, such as a URL object, matches nothing. jsonwebtoken would skip the check.
  if (issuer && !(Array.isArray(issuer) ? issuer.includes(claims.iss as string) : issuer === claims.iss)) {
    throw mismatch('issuer', issuer)
  }
  if (subject && claims.sub !== subject) throw mismatch('subject', subject)
  if (jwtid && claims.jti !== jwtid) throw mismatch('jwtid', jwtid)
  if (nonce && claims.nonce !== nonce) throw mismatch('nonce', nonce)

  if (maxAge) {
    if (typeof claims.iat !== 'number') throw new JsonWebTokenError('iat required when maxAge is specified')
    const end = after(claims.iat, maxAge)
    if (end === undefined) throw new JsonWebTokenError(notATimespan('maxAge'))
    if (now >= end + tolerance) throw new TokenExpiredError('maxAge exceeded', new Date(end * 1000))
  }
}
