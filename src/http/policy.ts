import { withDeadline } from '../main/deadline'
import { AccessError, JwtError, UnavailableError } from '../main/errors'
import { callback, listOf, oneOrMore } from '../main/options/values'
import { isThenable } from '../main/thenable'
import type { Identity } from './identity'

/** What a policy is told about a request. It has the same shape under every adapter. */
export interface PolicyRequest {
  /** In upper case. */
  readonly method: string
  /** As it was spelled, without the query string. Decide by `params`: one route has many spellings. */
  readonly path: string
  /** Under lower-case names. */
  readonly headers: Readonly<Record<string, string | undefined>>
  /** The route's parameters, decoded. A wildcard's segments are joined with `/`. */
  readonly params: Readonly<Record<string, string | undefined>>
  /** The framework's own request, context or event. */
  readonly raw: unknown
}

/**
 * Decides whether a verified caller may go on. Only `true` lets them: any other value, or a throw, refuses.
 *
 * ```ts
 * const isStaff: Policy = (identity) => identity.claims.get('hd') === 'example.com'
 * ```
 */
export type Policy = (identity: Identity, request: PolicyRequest) => boolean | Promise<boolean>

/** @internal Reads one policy, or a list that is not empty. */
export const readPolicies = oneOrMore(callback<Policy>())

/** @internal Reads a list of policies, which may be empty. */
export const readPolicyList = listOf(callback<Policy>())

/** @internal Asks the policies in order until one answers `decisive`. Makes no promise unless one of them does. */
export function askUntil(
  decisive: boolean,
  policies: readonly Policy[],
  identity: Identity,
  request: PolicyRequest,
): boolean | Promise<boolean> {
  for (const [index, policy] of policies.entries()) {
    const answer: unknown = policy(identity, request)
    if (isThenable(answer)) {
      return Promise.resolve(answer).then((late) =>
        (late === true) === decisive ? decisive : askUntil(decisive, policies.slice(index + 1), identity, request),
      )
    }
    if ((answer === true) === decisive) return decisive
  }
  return !decisive
}

/** @internal Resolves if all the policies pass within `timeout` seconds, and otherwise rejects with a `JwtError`. */
export async function enforce(
  policies: readonly Policy[],
  identity: Identity,
  request: PolicyRequest,
  timeout: number,
): Promise<void> {
  let passed: boolean
  try {
    const answer = askUntil(false, policies, identity, request)
    const late = () => new UnavailableError('ERR_STORE_UNAVAILABLE', `a policy gave no answer in ${timeout} s`)
    passed = typeof answer === 'boolean' ? answer : await withDeadline(answer, timeout, late)
  } catch (cause) {
    // A refusal, not a 500: a policy often throws because the token lacks a claim that it reaches into.
    throw cause instanceof JwtError ? cause : new AccessError('ERR_ACCESS_DENIED', 'a policy threw', { cause })
  }
  if (!passed) throw new AccessError('ERR_ACCESS_DENIED', 'a policy refused the request')
}
