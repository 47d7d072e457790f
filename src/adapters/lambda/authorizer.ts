import { type Guard, readGuard, refusePolicies } from '../../http/guard'
import type { Identity } from '../../http/identity'
import type { Incoming } from '../../http/request'
import { encodePath } from '../../http/target'
import { JwtError } from '../../main/errors'
import { invalidOption } from '../../main/options/read'
import { type GatewayEvent, headersOf } from './event'
import { forecast } from './forecast'
import { matchesGlob } from './globs'
import { type Resources, shorterAndShorter } from './resources'

/** What is read of the event of a token authorizer, or of a request authorizer in format 1.0 or 2.0. */
export interface AuthorizerEvent extends GatewayEvent {
  readonly type: string
  readonly methodArn?: string | undefined
  readonly routeArn?: string | undefined
  readonly authorizationToken?: string | undefined
}

type Statement = { Action: 'execute-api:Invoke'; Effect: 'Allow' | 'Deny' } & (
  | { Resource: string[] }
  | { NotResource: string[] }
)

/** An IAM policy, and what the integration gets as `requestContext.authorizer`. */
export interface AuthorizerResult {
  principalId: string
  policyDocument: {
    Version: '2012-10-17'
    Statement: Statement[]
  }
  /** `userId`, `name` and `sessionId` where the token has them; `scopes`, `roles` and `permissions` as JSON lists. */
  context: Record<string, string>
}

const ARN = /^(arn:[^:]+:execute-api:[^/]+\/[^/]+\/)([A-Z]+)(\/.*)?$/s

/** API Gateway's limits, on a whole result in bytes and on one resource in characters. */
const LARGEST_RESULT = 8000
const LONGEST_RESOURCE = 512

function statement(Effect: Statement['Effect'], key: 'Resource' | 'NotResource', resources: string[]): Statement[] {
  const common = { Action: 'execute-api:Invoke' as const, Effect }
  if (resources.length === 0) return []
  return [key === 'Resource' ? { ...common, Resource: resources } : { ...common, NotResource: resources }]
}

function toResult(identity: Identity | undefined, statements: Statement[]): AuthorizerResult {
  const context: Record<string, string> = {}
  for (const [name, value] of Object.entries(identity?.toJSON() ?? {})) {
    if (value !== undefined) context[name] = typeof value === 'string' ? value : JSON.stringify(value)
  }
  return {
    principalId: identity?.userId ?? 'anonymous',
    policyDocument: { Version: '2012-10-17', Statement: statements },
    context,
  }
}

function toStatements(stage: string, { closed, reopened, denied }: Resources): Statement[] {
  // What is refused need not name the region, account and API, which would be half of the policy's size.
  const anyApi = stage.replace(/:execute-api:[^/]+/, ':execute-api:*:*:*')
  const refused = (resources: string[]) => resources.map((resource) => anyApi + resource)
  if (reopened.length === 0 || closed.length === 0) {
    const deny = statement('Deny', 'Resource', refused([...closed, ...denied]))
    return [...statement('Allow', 'Resource', [`${stage}*`]), ...deny]
  }
  // Nothing outweighs a Deny, so a route with exceptions is left out of the Allow instead.
  return [
    ...statement('Allow', 'NotResource', refused(closed)),
    ...statement(
      'Allow',
      'Resource',
      reopened.map((resource) => stage + resource),
    ),
    ...statement('Deny', 'Resource', refused(denied)),
    ...statement('Deny', 'NotResource', [`${stage}*`]),
  ]
}

/** A result that is right for the request `own`, and that opens no other which the guard would close. */
async function resultFor(guard: Guard, identity: Identity | undefined, stage: string, own: string, passed: boolean) {
  // The client wrote the path, and IAM would take these for wildcards or a variable.
  const isWritable = (request: string) => !/[*?]|\$\{/.test(request) && (stage + request).length <= LONGEST_RESOURCE
  const ownOnly = passed && isWritable(own) ? [own] : []
  if (identity !== undefined) {
    const { closed, passing } = await forecast(guard, identity)
    const others = passing.filter((request) => isWritable(request) && request !== own)
    const covers = (globs: string[]) => globs.some((glob) => matchesGlob(glob, own.replaceAll('*', '_')))
    for (const resources of shorterAndShorter(closed, ownOnly, others)) {
      const isAllowed = !covers(resources.denied) && (!covers(resources.closed) || covers(resources.reopened))
      if (isAllowed && !passed) {
        if (!isWritable(own)) break
        resources.denied.push(own)
      }
      const result = toResult(identity, toStatements(stage, resources))
      if (Buffer.byteLength(JSON.stringify(result)) <= LARGEST_RESULT) return result
    }
  }
  const [effect, resource] = ownOnly.length > 0 ? (['Allow', own] as const) : (['Deny', '*'] as const)
  return toResult(identity, statement(effect, 'Resource', [stage + resource]))
}

/**
 * Makes a Lambda authorizer: token or request, for a REST API, or for an HTTP API with simple responses off.
 * A missing or bad token throws exactly `Unauthorized`, which the gateway turns into a 401.
 *
 * The gateway caches the result by token, so the policy describes the whole stage: it allows all but the `routes`
 * that this caller fails. To find those, each route's policies are asked ahead, so keep them free of side effects.
 *
 * ```ts
 * export const handler = authorizer(guard)
 * ```
 */
export function authorizer(guard: Guard): (event: AuthorizerEvent) => Promise<AuthorizerResult>
export function authorizer(guard: Guard, ...extra: unknown[]): (event: AuthorizerEvent) => Promise<AuthorizerResult> {
  readGuard(guard, 'authorizer')
  refusePolicies(extra, 'authorizer', 'withAuth')
  return async (event) => {
    const arn = event?.routeArn ?? event?.methodArn ?? ''
    const [, stage, method, path = '/'] = (typeof arn === 'string' && ARN.exec(arn)) || []
    if (stage === undefined || method === undefined) {
      throw invalidOption('the event has no methodArn or routeArn of an HTTP request: it is not for an authorizer')
    }
    const header = guard.settings.sources[0]?.header as string
    const headers = event.type === 'TOKEN' ? { [header]: event.authorizationToken } : headersOf(event)
    const request: Incoming = { method, path: encodePath(path), headers, raw: event, access: undefined }
    const own = arn.slice(stage.length)
    let identity: Identity | undefined
    try {
      identity = await guard.identify(request)
      await guard.admit(request, [], { guard, request, identity })
    } catch (error) {
      guard.report(error, event)
      if (error instanceof JwtError && error.status === 401) throw new Error('Unauthorized')
      // A rate limit or an outage is thrown, because a denial would stay in the cache after it had passed.
      if (!(error instanceof JwtError && error.status === 403)) throw error
      return resultFor(guard, identity, stage, own, false)
    }
    return resultFor(guard, identity, stage, own, true)
  }
}
