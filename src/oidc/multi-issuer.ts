import { describe, describeType, quote } from '../main/describe'
import { TokenError } from '../main/errors'
import { JWS_READERS } from '../main/jws/options'
import { type Claims, isClaims } from '../main/jwt/claims'
import { decodeUnverified } from '../main/jwt/decode'
import { type ClaimNames, ISSUERS, PURPOSE, type TokenVerifier } from '../main/jwt/token-verifier'
import { invalidOption, isPlainObject, readOptions, required } from '../main/options/read'
import { listOf, texts } from '../main/options/values'
import { DEFAULT_MAX_TOKEN_BYTES } from '../main/token'
import { expectClaim } from './expect-claim'
import { patternOf } from './issuer-pattern'

/** Gives {@link multiIssuer} a verifier that cannot say for itself which issuer it is for. */
export interface IssuerRoute {
  readonly issuer: string | readonly string[]
  readonly verifier: TokenVerifier
}

/** The options of {@link multiIssuer}. */
export interface MultiIssuerOptions {
  /** The longest token to read: 64 KiB by default. Each verifier's own limit holds too. */
  readonly maxTokenBytes?: number
}

/**
 * Accepts the tokens of several issuers. A token's `iss` only picks one of the given verifiers, which then checks
 * everything: nothing is ever fetched from an address that a token names.
 *
 * `sub` is unique only within an issuer, so identify users by `iss` and `sub` together.
 *
 * @example
 * ```ts
 * const verifier = multiIssuer([
 *   auth0({ domain: 'example.eu.auth0.com', audience: 'https://api.example.com' }),
 *   okta({ domain: 'example.okta.com', audience: 'api://default' }),
 * ])
 * ```
 */
export function multiIssuer(
  verifiers: readonly (TokenVerifier | IssuerRoute)[],
  options?: MultiIssuerOptions,
): Required<TokenVerifier> {
  const settings = readOptions('multiIssuer', options, { maxTokenBytes: JWS_READERS.maxTokenBytes })
  const limit = { maxTokenBytes: settings.maxTokenBytes ?? DEFAULT_MAX_TOKEN_BYTES }
  const byIssuer = new Map<string, TokenVerifier>()
  for (const { issuers, verifier } of listOf(route)(verifiers, 'the verifiers of multiIssuer')) {
    for (const issuer of new Set(issuers)) {
      if (byIssuer.has(issuer)) {
        throw invalidOption(`two verifiers are for the issuer ${quote(issuer)}; give one of them a list of audiences`)
      }
      byIssuer.set(issuer, verifier)
    }
  }
  if (byIssuer.size === 0) throw invalidOption('multiIssuer needs at least one verifier')

  const pick = (iss: unknown): TokenVerifier | undefined =>
    typeof iss === 'string' ? (byIssuer.get(iss) ?? byIssuer.get(patternOf(iss))) : undefined

  return {
    async verifyAsync(token: string): Promise<Claims> {
      const { iss } = decodeUnverified(token, limit).payload
      const verifier = pick(iss)
      // Not a claim error, since those are said only of tokens whose signature has held.
      if (verifier === undefined) {
        const message = `there is no key for the token: its "iss" is ${describe(iss)}, which is not a configured issuer`
        throw new TokenError('ERR_KEY_NOT_FOUND', message, { claim: 'iss' })
      }
      const claims = await verifier.verifyAsync(token)
      if (!isClaims(claims)) throw invalidOption(`verifyAsync must resolve to a Claims, found ${describeType(claims)}`)
      expectClaim(claims, 'iss', [iss as string])
      return claims
    },
    claimNames: (claims: Claims): ClaimNames | undefined => pick(claims?.iss)?.claimNames?.(claims),
  }
}

function route(value: unknown): { issuers: readonly string[]; verifier: TokenVerifier } {
  if (isPlainObject(value) && Object.hasOwn(value, 'verifier')) {
    const read = readOptions('an entry of multiIssuer', value, { issuer: texts, verifier: tokenVerifier })
    return {
      issuers: required(read.issuer, 'an entry of multiIssuer', 'issuer'),
      verifier: read.verifier as TokenVerifier,
    }
  }
  const verifier: TokenVerifier & { [ISSUERS]?: readonly string[] } = tokenVerifier(value, 'each verifier')
  const issuers = verifier[ISSUERS]
  if (issuers !== undefined) return { issuers, verifier }
  throw invalidOption('multiIssuer cannot tell which issuer one of its verifiers is for: pass { issuer, verifier }')
}

function tokenVerifier(value: unknown, name: string): TokenVerifier {
  // It would spend each token, which a Guard, not knowing the purpose, would then refuse.
  if (PURPOSE in Object(value)) throw invalidOption(`${name} is a TokenMint, which needs a Guard of its own`)
  if (typeof (value as TokenVerifier | undefined)?.verifyAsync === 'function') return value as TokenVerifier
  throw invalidOption(`${name} must have a verifyAsync method, found ${describeType(value)}`)
}
