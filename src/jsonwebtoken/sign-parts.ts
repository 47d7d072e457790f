import { BoundedMap } from '../main/bounded-map'
import { refusePrivateKey } from '../main/jws/private-members'
import { warnOnce } from '../main/warning'
import { after, currentSecond, notATimespan } from './timespan'
import type { JwtPayload, SignOptions } from './types'

const BEYOND_ASCII = /[\u0080-\uffff]/g
const LONGEST_CACHED_KID = 256
/** By algorithm, which has been checked, and then by `kid`. */
const usualHeaders = new Map<unknown, BoundedMap<string | undefined, string>>()

/** The header's members, in jsonwebtoken's order. */
export function headerFor(hasClaims: boolean, options: SignOptions): Record<string, unknown> {
  const header = { alg: options.algorithm || 'HS256', typ: hasClaims ? 'JWT' : undefined, kid: options.keyid }
  return options.header ? { ...header, ...options.header } : header
}

/** In ASCII with escapes, which is the one form that both jsonwebtoken (Latin-1) and the standard (UTF-8) read. */
function encode(header: object): string {
  const escaped = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  return Buffer.from(JSON.stringify(header).replace(BEYOND_ASCII, escaped), 'latin1').toString('base64url')
}

function refusePrivateKeys(header: object): void {
  for (const [name, value] of Object.entries(header)) {
    // As it will be written, since the main entry's own writer refuses values that JSON.stringify takes.
    const written: unknown = typeof value === 'object' ? JSON.parse(JSON.stringify(value) ?? 'null') : value
    refusePrivateKey(name, written, '"header"')
  }
}

/** The first part of the token, for checked `options`. */
export function encodeHeader(header: Record<string, unknown>, { header: custom, keyid }: SignOptions): string {
  if (custom) refusePrivateKeys(header)
  if (custom || header.typ === undefined || (keyid?.length ?? 0) > LONGEST_CACHED_KID) return encode(header)
  let byKid = usualHeaders.get(header.alg)
  if (byKid === undefined) {
    byKid = new BoundedMap(64)
    usualHeaders.set(header.alg, byKid)
  }
  let encoded = byKid.get(keyid)
  if (encoded === undefined) {
    encoded = encode(header)
    byKid.set(keyid, encoded)
  }
  return encoded
}

function instantFor(option: string, start: number, span: unknown): number {
  const instant = after(start, span)
  if (instant === undefined) throw new Error(notATimespan(option))
  return instant
}

function unlessSet<Value>(existing: unknown, claim: string, option: string, value: Value): Value {
  if (existing === undefined) return value
  throw new Error(`Bad "options.${option}" option. The payload already has an "${claim}" property.`)
}

/** Adds the claims that `options` ask for, in jsonwebtoken's order, so that both libraries make the same token. */
export function addClaims(claims: JwtPayload, options: SignOptions): JwtPayload {
  const { notBefore, expiresIn, audience, issuer, subject, jwtid } = options
  const issuedAt = claims.iat || currentSecond()
  if (options.noTimestamp) delete claims.iat
  else claims.iat = issuedAt
  if (notBefore !== undefined) claims.nbf = instantFor('notBefore', issuedAt, notBefore)
  if (expiresIn !== undefined) claims.exp = instantFor('expiresIn', issuedAt, expiresIn)
  if (audience !== undefined) claims.aud = unlessSet(claims.aud, 'aud', 'audience', audience)
  if (issuer !== undefined) claims.iss = unlessSet(claims.iss, 'iss', 'issuer', issuer)
  if (subject !== undefined) claims.sub = unlessSet(claims.sub, 'sub', 'subject', subject)
  if (jwtid !== undefined) claims.jti = unlessSet(claims.jti, 'jti', 'jwtid', jwtid)
  if (typeof claims.toJSON === 'function') {
    warnOnce(
      'FERROJWT_PAYLOAD_TO_JSON',
      'The payload of sign() has a toJSON method, which decides what is signed: claims that options add, such as the ' +
        'expiry, may be left out. Pass payload.toJSON().',
    )
  }
  return claims
}

/** The payload as text. Bytes are read as UTF-8. */
export function payloadText(payload: unknown): string {
  if (typeof payload === 'string' || typeof payload === 'number' || Buffer.isBuffer(payload)) return payload.toString()
  const text = JSON.stringify(payload)
  if (text === undefined) throw new TypeError('payload cannot be written as JSON')
  return text
}
