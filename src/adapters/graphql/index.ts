import type { IncomingMessage } from 'node:http'
import { GraphQLError, type GraphQLResolveInfo } from 'graphql'
import { recall } from '../../http/admission'
import { fromFetch } from '../../http/fetch-request'
import { type Admission, type Guard, readGuard, refusePolicies } from '../../http/guard'
import type { Identity } from '../../http/identity'
import { fromNode } from '../../http/node-request'
import { enforce, type Policy, readPolicies } from '../../http/policy'
import { RequestView, textParams } from '../../http/policy-request'
import { refusalFor } from '../../http/reply'
import { type GuardRequest, type Incoming, readRequest } from '../../http/request'
import { TokenError } from '../../main/errors'
import { invalidOption } from '../../main/options/read'
import { callback } from '../../main/options/values'

/** What {@link authContext} puts in the context. Spread it into your own. */
export type AuthContext = {
  /** The caller. `undefined` if the endpoint is listed as `optional` and the request has no token. */
  auth: Identity | undefined
}

type AnyRequest = IncomingMessage | Request | GuardRequest

/** A request, or what a server passes to its context function: `{ req }`, `{ request }` or `{ raw }`. */
export type ContextInput = AnyRequest | { req: AnyRequest } | { request: AnyRequest } | { raw: AnyRequest }

/** The `extensions.code` of an error, by HTTP status. */
const CODES: Record<number, string> = {
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  429: 'RATE_LIMITED',
  503: 'UNAVAILABLE',
}

/** By identity, which survives however a server or a program copies the context. */
const admissions = new WeakMap<Identity, Admission>()

/** Without `originalError`, which servers print, or take as a reason to mask the error. */
function toGraphqlError(error: unknown, failsRequest: boolean): GraphQLError {
  const { status, body } = refusalFor(error)
  const extensions = { code: CODES[status] ?? 'INTERNAL_SERVER_ERROR', ...(failsRequest && { http: { status } }) }
  return new GraphQLError(body.error_description, { extensions })
}

function translate(input: unknown): { incoming: Incoming; earlier: Admission | undefined } {
  const given = (input ?? {}) as Record<string, Record<string, unknown> | undefined>
  // Node's request comes first: it is the one that an adapter in front has marked.
  const candidates = [given, given.raw, given.req?.raw, given.req, given.request] as (object | undefined)[]
  const requests = candidates.filter((each) => typeof each === 'object' && each !== null) as object[]
  const node = requests.find((each) => 'rawHeaders' in each) as IncomingMessage | undefined
  if (node !== undefined) return { incoming: fromNode(node), earlier: recall(node) }
  const web = requests.find((each) => 'url' in each && 'clone' in each) as Request | undefined
  if (web !== undefined) return { incoming: fromFetch(web, web), earlier: recall(web) }
  return { incoming: readRequest(requests.find((each) => 'headers' in each)), earlier: undefined }
}

/**
 * Makes a context function, for Apollo Server, Yoga, graphql-http or your own call of `graphql()`. It rejects with a
 * `GraphQLError` unless the request passes the guard; list the endpoint as `optional` to have anonymous fields.
 *
 * ```ts
 * const context = authContext(guard)
 * await graphql({ schema, source, contextValue: await context(req) })
 * ```
 */
export function authContext(guard: Guard): (input: ContextInput) => Promise<AuthContext>
export function authContext(guard: Guard, ...extra: unknown[]): (input: ContextInput) => Promise<AuthContext> {
  readGuard(guard, 'authContext')
  refusePolicies(extra, 'authContext', 'authorized')
  return async (input) => {
    const { incoming, earlier } = translate(input)
    try {
      const isJudged = earlier?.guard === guard && earlier.request.path === incoming.path
      const admission = isJudged ? earlier : await guard.admit(incoming, [], earlier)
      if (admission.identity !== undefined) admissions.set(admission.identity, admission)
      return { auth: admission.identity }
    } catch (error) {
      guard.report(error, incoming.raw)
      throw toGraphqlError(error, true)
    }
  }
}

/**
 * Lets a resolver run only for a caller who passes `policy`. The policy sees the field's scalar arguments as
 * `params`, the method POST in a mutation and GET otherwise, and `{ source, args, context, info }` as `raw`.
 *
 * ```ts
 * const resolvers = { Query: { order: authorized(resource('orders', 'read', 'id'), (_, { id }) => orders.find(id)) } }
 * ```
 */
export function authorized<Source, Args, Context extends AuthContext, Result>(
  policy: Policy | readonly Policy[],
  resolver: (source: Source, args: Args, context: Context & { auth: Identity }, info: GraphQLResolveInfo) => Result,
): (source: Source, args: Args, context: Context, info: GraphQLResolveInfo) => Promise<Awaited<Result>> {
  const policies = readPolicies(policy, 'the policy of authorized')
  callback()(resolver, 'the resolver of authorized')
  return async (source, args, context, info): Promise<Awaited<Result>> => {
    if (info?.operation === undefined) {
      throw invalidOption('authorized wraps a (source, args, context, info) resolver, not a function of a rootValue')
    }
    const auth = context?.auth
    if (auth === undefined) throw toGraphqlError(new TokenError('ERR_TOKEN_MISSING', 'no access token'), false)
    const admission = admissions.get(auth)
    if (admission === undefined) throw invalidOption('context.auth must be the one that authContext gave')
    const { guard, request } = admission
    try {
      // A subscription's context outlives its token.
      if (auth.claims.isExpired()) throw new TokenError('ERR_TOKEN_EXPIRED', 'the access token has expired')
      // The HTTP method says nothing here: a query may be a POST, and some servers run a mutation for a GET.
      const method = info.operation.operation === 'mutation' ? 'POST' : 'GET'
      const field = { ...request, method, raw: { source, args, context, info } }
      const scalars = Object.entries(args ?? {}).filter(([, value]) => !Array.isArray(value))
      const view = new RequestView(field, textParams(Object.fromEntries(scalars)))
      await enforce(policies, auth, view, guard.settings.timeout)
    } catch (error) {
      guard.report(error, request.raw)
      throw toGraphqlError(error, false)
    }
    return await resolver(source, args, context as Context & { auth: Identity }, info)
  }
}
