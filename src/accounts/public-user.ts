import type { StoredUser } from './store'

/** A user, fit to send to that user or to an administrator. It never holds the password hash. */
export interface PublicUser {
  /** The `sub` of the user's tokens: a UUID, or the id that they were imported with. */
  readonly id: string
  /** As it was registered; the address, for a user who gave none. */
  readonly username: string
  /** As it was registered. Nothing has checked that it is the user's. */
  readonly email: string
  /** `false` while the user is deactivated. */
  readonly active: boolean
  /** Unix seconds. */
  readonly createdAt: number
  /** When the password or `active` last changed, or `logoutAll` was called, in Unix seconds. */
  readonly updatedAt: number
}

/** @internal Names each member, so that nothing a store adds can leak. */
export function toPublicUser({ id, username, email, active, createdAt, updatedAt }: StoredUser): PublicUser {
  return { id, username, email, active, createdAt, updatedAt }
}
