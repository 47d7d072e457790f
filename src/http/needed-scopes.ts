import type { JwtError } from '../main/errors'
import type { Identity } from './identity'
import type { Policy } from './policy'
import { explain } from './reply'

const wishes = new WeakMap<Policy, readonly string[]>()

/** Notes the scopes with which a caller would pass `policy`. */
export function needing(scopes: readonly string[], policy: Policy): Policy {
  wishes.set(policy, scopes)
  return policy
}

/** The scopes that these policies are known to ask for. */
export function scopesOf(policies: readonly Policy[]): string[] {
  return [...new Set(policies.flatMap((policy) => wishes.get(policy) ?? []))]
}

/**
 * Lets a 403 name the scopes of every policy on the request, so that one new token is enough.
 * A caller who has them all is told of none: asking for them again would go round in a circle.
 */
export function noteNeededScopes(
  error: JwtError,
  identity: Identity,
  demands: readonly { readonly policies: readonly Policy[] }[],
): JwtError {
  const scopes = scopesOf(demands.flatMap(({ policies }) => policies))
  return error.status === 403 && !scopes.every((scope) => identity.hasScope(scope)) ? explain(error, { scopes }) : error
}
