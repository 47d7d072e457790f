import type { Claims } from './claims'

/** Where a value is: a claim's exact name, else a dotted path; or a list of names, one for each level. */
export type ClaimPath = string | readonly string[]

/** Where a list of grants is: one place, or several whose values are joined. */
export type GrantPath = ClaimPath | { readonly anyOf: readonly ClaimPath[] }

/** Where a token keeps each fact about its holder. */
export interface ClaimNames {
  /** What the client may do. */
  readonly scopes?: GrantPath
  /** The holder's roles. */
  readonly roles?: GrantPath
  /** What the holder may do. */
  readonly permissions?: GrantPath
  /** Who the holder is. */
  readonly userId?: ClaimPath
  /** The name to show for the holder. */
  readonly name?: ClaimPath
  /** The login that the token came from. */
  readonly sessionId?: ClaimPath
}

/** Anything that turns a token into {@link Claims} or rejects with a `JwtError`. `Guard` takes any of them. */
export interface TokenVerifier {
  /** Resolves only for a token that has passed every check. */
  verifyAsync(token: string): Promise<Claims<unknown>>
  /** Tells `Guard` where the issuer of these claims keeps scopes, roles and the like. */
  claimNames?(claims: Claims<unknown>): ClaimNames | undefined
}

/** @internal Holds the `pur` of a verifier whose tokens are made for one purpose. */
export const PURPOSE = Symbol('purpose')

/** @internal Holds the `issuer` option of a verifier that has one. */
export const ISSUERS = Symbol('issuers')

/** @internal For a `verifyAsync` that refuses bound tokens, the one that a guard with `dpop` calls in its place. */
export const FOR_DPOP = new WeakMap<TokenVerifier['verifyAsync'], TokenVerifier['verifyAsync']>()
