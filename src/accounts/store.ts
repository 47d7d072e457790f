/** A user as a store keeps it. Times are whole Unix seconds. */
export interface StoredUser {
  /** A UUID, or for an imported user up to 255 ASCII characters. Unique. */
  readonly id: string
  /** As it is shown. */
  readonly username: string
  /** `username` with case and Unicode form folded away. Unique; compare it byte for byte. */
  readonly usernameKey: string
  /** As it is shown, and mailed to. */
  readonly email: string
  /** `email`, folded likewise. Unique. */
  readonly emailKey: string
  /** An Argon2 PHC string, or an imported bcrypt hash. */
  readonly passwordHash: string
  /** Whether the user may log in. */
  readonly active: boolean
  /** Counts the changes that end all of the user's sessions. A session lives only while it has the same number. */
  readonly generation: number
  /** When the user was added. */
  readonly createdAt: number
  /** When `updateUser` last changed them. */
  readonly updatedAt: number
}

/** One login, as a store keeps it. No token that works can be made from it alone. */
export interface StoredSession {
  /** The `sid` of its access tokens. Unique. */
  readonly id: string
  /** Whose session it is. */
  readonly userId: string
  /** The user's `generation` when the password was checked. */
  readonly generation: number
  /** The SHA-256 hash of the one refresh token that is current. */
  readonly refreshHash: string
  /** Tells the session's spent refresh tokens from forged ones. */
  readonly reuseKey: string
  /** When the user logged in. */
  readonly createdAt: number
  /** When it ends unless it is refreshed. */
  readonly expiresAt: number
}

/** What {@link AccountStore.updateUser} writes. A member that is absent stays as it is. */
export interface UserChange {
  /** A new hash. */
  readonly passwordHash?: string
  /** Whether the user may log in. */
  readonly active?: boolean
  /** The time of this change. */
  readonly updatedAt: number
}

/**
 * Where `Accounts` keeps users and sessions. Implement it for a database other than SQLite or PostgreSQL.
 *
 * Each method is one atomic step, is durable before it resolves, and sees every write that has resolved. None needs a
 * transaction. A method that rejects, takes over 5 seconds, or answers with other types than these (such as a time as
 * a string) gives `ERR_STORE_UNAVAILABLE`.
 */
export interface AccountStore {
  /** Adds a user. Resolves to `false`, having added nothing, if `usernameKey` or `emailKey` is taken. */
  insertUser(user: StoredUser): Promise<boolean>
  /** The user, active or not, whose member `by` is exactly `value`. */
  findUser(by: 'id' | 'usernameKey' | 'emailKey', value: string): Promise<StoredUser | undefined>
  /**
   * Up to `limit` users whose `usernameKey` is greater than `after`, in that order. `after` is `''` at first. If `active`
   * is given, only such users are wanted; a store may ignore it, and `Accounts` then reads past the others.
   */
  listUsers(after: string, limit: number, active?: boolean): Promise<StoredUser[]>
  /**
   * Applies `change`, adds one to `generation`, and resolves to the result. Resolves to `undefined`, having changed
   * nothing, if there is no such user, or if `ifGeneration` is given and is not the user's.
   */
  updateUser(id: string, change: UserChange, ifGeneration?: number): Promise<StoredUser | undefined>
  /** Sets `passwordHash` to `next` only if it is still `previous`. Changes nothing else. */
  replacePasswordHash(id: string, previous: string, next: string): Promise<void>
  /** Adds a session. Resolves to `false`, having added nothing, if its `generation` is no longer its user's. */
  insertSession(session: StoredSession): Promise<boolean>
  /** A session, expired or not, and its user. */
  findSession(id: string): Promise<{ session: StoredSession; user: StoredUser } | undefined>
  /**
   * Sets `refreshHash` and `expiresAt` only if `refreshHash` is still `previous` and the session's `generation` is still
   * its user's, and says whether it did.
   */
  rotateSession(id: string, previous: string, next: string, expiresAt: number): Promise<boolean>
  /** Removes a session, if it is there. */
  deleteSession(id: string): Promise<void>
  /** Removes up to `limit` sessions whose `expiresAt` is `now` or earlier. */
  deleteExpiredSessions(now: number, limit: number): Promise<void>
}
