import { inspect } from 'node:util'
import { describe } from '../main/describe'
import type { Claims } from '../main/jwt/claims'
import type { ClaimNames, ClaimPath, GrantPath } from '../main/jwt/token-verifier'
import { invalidOption } from '../main/options/read'
import { claimAt, idText } from './claim-path'

const USUAL_SCOPES = { anyOf: ['scope', 'scp', 'scopes'] }

/** @internal Reads a resource's or an action's name, which must not be able to pose as more parts of a scope. */
export function scopePart(value: unknown, name: string): string {
  if (typeof value === 'string' && /^[^\s:*]+$/.test(value)) return value
  throw invalidOption(`${name} must be a word without spaces, ':' or '*', found ${describe(value)}`)
}

/** Who is calling, as a verified token says. Only a `Guard` makes one. Logging it does not show the token. */
export class Identity {
  readonly #claims: Claims
  readonly #token: string
  readonly #names: ClaimNames
  readonly #adminScope: string | undefined
  #scopes: readonly string[] | undefined
  #roles: readonly string[] | undefined
  #permissions: readonly string[] | undefined

  /** @internal */
  constructor(claims: Claims, token: string, names: ClaimNames, adminScope: string | undefined) {
    this.#claims = claims
    this.#token = token
    this.#names = names
    this.#adminScope = adminScope
  }

  /** The verified claims. */
  get claims(): Claims {
    return this.#claims
  }

  /** The token as it was sent, for calling another service on the user's behalf. */
  get token(): string {
    return this.#token
  }

  /** `sub`, or the claim that `claimNames.userId` names. It is unique only within one issuer. */
  get userId(): string | undefined {
    return this.#text(this.#names.userId ?? 'sub')
  }

  /** `name`, or the claim that `claimNames.name` names. */
  get name(): string | undefined {
    return this.#text(this.#names.name ?? 'name')
  }

  /** `sid`, or the claim that `claimNames.sessionId` names. */
  get sessionId(): string | undefined {
    return this.#text(this.#names.sessionId ?? 'sid')
  }

  /** All of `scope`, `scp` and `scopes`, or what `claimNames.scopes` names. */
  get scopes(): readonly string[] {
    this.#scopes ??= this.#list(this.#names.scopes ?? USUAL_SCOPES)
    return this.#scopes
  }

  /** `roles`, or what `claimNames.roles` names. */
  get roles(): readonly string[] {
    this.#roles ??= this.#list(this.#names.roles ?? 'roles')
    return this.#roles
  }

  /** `permissions`, or what `claimNames.permissions` names. */
  get permissions(): readonly string[] {
    this.#permissions ??= this.#list(this.#names.permissions ?? 'permissions')
    return this.#permissions
  }

  /** Whether the token has this scope, or the guard's `adminScope`. */
  hasScope(scope: string): boolean {
    return this.scopes.includes(scope) || (this.#adminScope !== undefined && this.scopes.includes(this.#adminScope))
  }

  /**
   * The ids for which `resource(name, action, …)` passes, for filtering a list; `'all'` if it passes for any id.
   *
   * ```ts
   * identity.accessibleIds('orders', 'read') // ['7', '9'] for the scopes orders:7:read and orders:9:read
   * ```
   */
  accessibleIds(name: string, action: string): 'all' | string[] {
    scopePart(name, 'the resource')
    scopePart(action, 'the action')
    if (this.hasScope(`${name}:${action}`) || this.hasScope(`${name}:*:${action}`)) return 'all'
    return this.scopes.flatMap((scope) => {
      // Exactly three parts: `orders:7:items:read` is not about an order called `7:items`.
      const [first, id, last, extra] = scope.split(':')
      return first === name && id && last === action && extra === undefined ? [id] : []
    })
  }

  /** Everything but the token and the claims. */
  toJSON(): Pick<Identity, 'userId' | 'name' | 'sessionId' | 'scopes' | 'roles' | 'permissions'> {
    const { userId, name, sessionId, scopes, roles, permissions } = this
    return { userId, name, sessionId, scopes, roles, permissions }
  }

  /** @internal */
  [inspect.custom](): object {
    return this.toJSON()
  }

  #text(path: ClaimPath): string | undefined {
    return idText(claimAt(this.#claims, path))
  }

  /** A string is split at spaces. A list's items are kept whole, since a role may be called `Domain Admins`. */
  #list(place: GrantPath): readonly string[] {
    const found = new Set<string>()
    for (const path of typeof place === 'object' && 'anyOf' in place ? place.anyOf : [place]) {
      const value = claimAt(this.#claims, path)
      const items: unknown[] = typeof value === 'string' ? value.split(' ') : Array.isArray(value) ? value : []
      for (const item of items) if (typeof item === 'string' && item !== '') found.add(item)
    }
    return Object.freeze([...found])
  }
}
