import { TokenError } from '../main/errors'
import type { Clock } from '../main/options/time'
import type { AccessTokens } from './access-tokens'
import { wrongCredentials } from './credentials'
import { type PublicUser, toPublicUser } from './public-user'
import { hashRefreshToken, newRefreshToken, newSessionKeys, sessionIdOf, wasIssued } from './refresh-token'
import type { AccountStore, StoredSession, StoredUser } from './store'

/** What `login` and `refresh` give. */
export interface Login {
  /** A JWT, to send with each request. */
  readonly accessToken: string
  /** Seconds until `accessToken` expires. */
  readonly expiresIn: number
  /** Opaque, and good for one `refresh`. Using it twice ends the session. */
  readonly refreshToken: string
  readonly user: PublicUser
}

/** @internal In seconds. */
export interface Lifetimes {
  readonly expiresIn: number
  readonly refreshExpiresIn: number
  readonly maxSessionAge: number
}

type Found = { session: StoredSession; user: StoredUser }

/** Each login adds one session and removes up to this many, so expired ones cannot pile up and no timer is needed. */
const SWEEP = 100

const ended = () => new TokenError('ERR_TOKEN_REVOKED', "the token's session has ended")

/** @internal Opens, renews, checks and ends sessions. */
export class Sessions {
  readonly #store: AccountStore
  readonly #accessTokens: AccessTokens
  readonly #lifetimes: Lifetimes
  readonly #clock: Clock

  constructor(store: AccountStore, accessTokens: AccessTokens, lifetimes: Lifetimes, clock: Clock) {
    this.#store = store
    this.#accessTokens = accessTokens
    this.#lifetimes = lifetimes
    this.#clock = clock
  }

  /** `user` is as it was when its password was checked: if it has changed since, no session opens. */
  async open(user: StoredUser): Promise<Login> {
    const now = Math.floor(this.#clock())
    await this.#store.deleteExpiredSessions(now, SWEEP)
    const session = { ...newSessionKeys(), userId: user.id, generation: user.generation, createdAt: now }
    const { login, ...renewal } = await this.#issue(session, user, now)
    if ((await this.#store.insertSession({ ...session, ...renewal })) !== true) throw wrongCredentials()
    return login
  }

  async refresh(token: string): Promise<Login> {
    const { session, user } = this.#live(await this.#findByRefreshToken(token))
    const spent = hashRefreshToken(token)
    if (spent === session.refreshHash) {
      // Signing comes first, so that its failure does not cost the client its token.
      const { login, refreshHash, expiresAt } = await this.#issue(session, user, Math.floor(this.#clock()))
      if ((await this.#store.rotateSession(session.id, spent, refreshHash, expiresAt)) === true) return login
      // A logout that came in between is no sign of theft.
      this.#live(await this.#store.findSession(session.id))
    }
    // Two parties hold this session's tokens, and there is no telling which is the thief.
    await this.#store.deleteSession(session.id)
    throw new TokenError('ERR_TOKEN_USED', 'the refresh token was used before, so its session has been ended')
  }

  /** The user of a session that has not ended. */
  async userOf(sessionId: string, userId: string | undefined): Promise<StoredUser> {
    const { user } = this.#live(await this.#store.findSession(sessionId))
    if (user.id !== userId) throw ended()
    return user
  }

  end(sessionId: string): Promise<void> {
    return this.#store.deleteSession(sessionId)
  }

  async endByRefreshToken(token: string): Promise<void> {
    const found = await this.#findByRefreshToken(token)
    if (found) await this.end(found.session.id)
  }

  /** A forged token finds nothing, so it neither ends a session nor learns that there is one. */
  async #findByRefreshToken(token: string): Promise<Found | undefined> {
    const found = await this.#store.findSession(sessionIdOf(token))
    return found && wasIssued(token, found.session) ? found : undefined
  }

  #live(found: Found | undefined): Found {
    if (found?.user.active !== true || found.session.generation !== found.user.generation) throw ended()
    const { createdAt, expiresAt } = found.session
    if (this.#clock() < Math.min(expiresAt, createdAt + this.#lifetimes.maxSessionAge)) return found
    throw new TokenError('ERR_TOKEN_EXPIRED', "the token's session has expired")
  }

  async #issue(session: Pick<StoredSession, 'id' | 'reuseKey' | 'createdAt'>, stored: StoredUser, now: number) {
    const { refreshExpiresIn, maxSessionAge } = this.#lifetimes
    const expiresAt = Math.min(now + refreshExpiresIn, session.createdAt + maxSessionAge)
    // No access token outlives its session, even where only its signature is checked.
    const expiresIn = Math.min(this.#lifetimes.expiresIn, expiresAt - now)
    const user = toPublicUser(stored)
    const accessToken = await this.#accessTokens.sign(user, session.id, now, now + expiresIn)
    const refreshToken = newRefreshToken(session)
    const login: Login = { accessToken, expiresIn, refreshToken, user }
    return { login, refreshHash: hashRefreshToken(refreshToken), expiresAt }
  }
}
