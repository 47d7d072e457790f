import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto'
import { describeType } from '../main/describe'
import { TokenError } from '../main/errors'
import type { StoredSession } from './store'

// A refresh token is `frt1_`, the session's id, a secret, and an HMAC of those under the session's `reuseKey`.
// The hash of the whole makes it current. The HMAC proves that it once was, without a row for each spent token:
// a session's id is in every access token, and knowing it must not be enough to end the session.

const PREFIX = 'frt1_'
const SESSION_ID = '[\\w-]{22}'
const SECRET_LENGTH = 43
const SECOND_BYTES = 6
const TAG_LENGTH = 43
const REFRESH_TOKEN = new RegExp(`^${PREFIX}(${SESSION_ID})[\\w-]{${SECRET_LENGTH + TAG_LENGTH}}$`)
const WHOLE_SESSION_ID = new RegExp(`^${SESSION_ID}$`)

type SessionKeys = Pick<StoredSession, 'id' | 'reuseKey'>

const random = (bytes: number) => randomBytes(bytes).toString('base64url')
const tagOf = (body: string, reuseKey: string) => createHmac('sha256', reuseKey).update(body).digest('base64url')

export function newSessionKeys(): SessionKeys {
  return { id: random(16), reuseKey: random(32) }
}

export function isSessionId(value: unknown): value is string {
  return typeof value === 'string' && WHOLE_SESSION_ID.test(value)
}

export function newRefreshToken({ id, reuseKey }: SessionKeys): string {
  const body = PREFIX + id + random(32)
  return body + tagOf(body, reuseKey)
}

/**
 * The token that replaces `spent` in that `second`, where there is a grace period. It is derived, not drawn, so that a
 * second holder of `spent` can be given it too, though the store has only its hash. That takes both `spent` and the store's key.
 */
export function successorOf(spent: string, { id, reuseKey }: SessionKeys, second: number): string {
  const secret = createHmac('sha256', reuseKey).update(`successor ${second} ${spent}`).digest()
  secret.writeUIntBE(second, 0, SECOND_BYTES)
  const body = PREFIX + id + secret.toString('base64url')
  return body + tagOf(body, reuseKey)
}

/** The second that {@link successorOf} made a token in. For any other token it is a random number of 48 bits. */
export function secondOf(token: string): number {
  return Buffer.from(token.slice(-TAG_LENGTH - SECRET_LENGTH, -TAG_LENGTH), 'base64url').readUIntBE(0, SECOND_BYTES)
}

/** The secret has over 200 bits that nobody can guess, so a quick hash is enough. */
export function hashRefreshToken(token: string): string {
  return createHash('sha256').update(token).digest('base64url')
}

/** Whether `token` is meant as a refresh token. No JWT begins this way. */
export function looksLikeRefreshToken(token: unknown): boolean {
  return typeof token === 'string' && token.startsWith(PREFIX)
}

/** The id of the session that a token claims to be from. */
export function sessionIdOf(token: unknown): string {
  if (token === undefined || token === null || token === '') {
    throw new TokenError('ERR_TOKEN_MISSING', `expected a refresh token, found ${describeType(token)}`)
  }
  const id = typeof token === 'string' ? REFRESH_TOKEN.exec(token)?.[1] : undefined
  if (id !== undefined) return id
  const found =
    typeof token === 'string' && token.startsWith('eyJ') ? 'a JWT' : `${describeType(token)} of another form`
  throw new TokenError('ERR_TOKEN_MALFORMED', `invalid token: expected a refresh token, found ${found}`)
}

/** Whether a token that {@link sessionIdOf} has read was ever given out for `session`. */
export function wasIssued(token: string, { reuseKey }: SessionKeys): boolean {
  const expected = tagOf(token.slice(0, -TAG_LENGTH), reuseKey)
  return timingSafeEqual(Buffer.from(expected), Buffer.from(token.slice(-TAG_LENGTH)))
}
