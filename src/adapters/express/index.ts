import type { IncomingMessage, ServerResponse } from 'node:http'
import { recall, remember } from '../../http/admission'
import { type Guard, readGuard, refusePolicies } from '../../http/guard'
import type { Identity } from '../../http/identity'
import { type JwksHandlerOptions, jwksReplier } from '../../http/jwks-reply'
import { fromNode } from '../../http/node-request'
import { type Policy, readPolicies } from '../../http/policy'
import { isRefusedPreflight } from '../../http/preflight'
import { type Reply, refusalFor, refusalHeaders } from '../../http/reply'
import type { Jwks } from '../../main/keys/jwks'
import type { KeyRing } from '../../main/keys/key-ring'
import { invalidOption } from '../../main/options/read'
import { checkpoints, offerPreflight } from './preflight'

declare global {
  namespace Express {
    interface Request {
      /** The caller. `undefined` on a public route, and on an optional one without a token. */
      auth?: Identity | undefined
    }
  }
}

/** A request of node:http that has been through {@link authenticate}. Express's own type gets `auth` too. */
export type AuthRequest = IncomingMessage & { auth?: Identity | undefined }

/** Middleware for Express 4 and 5, and for node:http. It calls `next` only for a request that may go on. */
export type Middleware = (request: IncomingMessage, response: ServerResponse, next: () => void) => void

function send(response: ServerResponse, { status, headers, body }: Reply): void {
  // Something else, such as a time-out, may have answered while the token was being checked.
  if (response.headersSent) return
  response.statusCode = status
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value)
  response.end(body)
}

// Never `next(error)`: a plain node:http callback would ignore the argument and run the handler.
function pass(
  self: Middleware,
  guard: Guard,
  policies: readonly Policy[],
  ...[request, response, next]: Parameters<Middleware>
): void {
  const incoming = fromNode(request)
  guard.admit(incoming, policies, recall(request)).then(
    (admission) => {
      remember(request, admission)
      ;(request as AuthRequest).auth = admission.identity
      next()
    },
    (error) => {
      const refuse = (fault?: unknown) => {
        if (fault) guard.report(fault, request)
        send(response, guard.reply(error, incoming))
      }
      if (isRefusedPreflight(incoming, error)) offerPreflight(self, incoming, response, refuse)
      else refuse()
    },
  )
}

/**
 * Guards everything after it, and sets `req.auth`. Put it after any middleware that changes the request's URL or
 * method, and after CORS middleware if browsers are to read its refusals.
 *
 * ```ts
 * app.use(authenticate(guard))
 * app.get('/me', (req, res) => res.json({ id: req.auth?.userId }))
 * ```
 */
export function authenticate(guard: Guard): Middleware
export function authenticate(guard: Guard, ...extra: unknown[]): Middleware {
  readGuard(guard, 'authenticate')
  refusePolicies(extra, 'authenticate', 'authorize')
  const middleware: Middleware = (request, response, next) => pass(middleware, guard, [], request, response, next)
  checkpoints.set(middleware, guard)
  return middleware
}

/**
 * Lets a route run only if all these policies pass, even where the guard lists it as public.
 * They see the route's own `req.params`. {@link authenticate} must come earlier.
 *
 * ```ts
 * app.delete('/orders/:id', authorize(scopes.all('orders:write')), deleteOrder)
 * ```
 */
export function authorize(...policies: Policy[]): Middleware {
  const all = readPolicies(policies, 'the arguments of authorize')
  let hasWarned = false
  const middleware: Middleware = (request, response, next) => {
    const guard = recall(request)?.guard
    if (guard !== undefined) return pass(middleware, guard, all, request, response, next)
    const error = invalidOption('authorize ran before authenticate: put app.use(authenticate(guard)) above the route')
    if (!hasWarned) process.emitWarning(error)
    hasWarned = true
    const refusal = refusalFor(error)
    send(response, { status: 500, headers: refusalHeaders(refusal, error, ''), body: JSON.stringify(refusal.body) })
  }
  checkpoints.set(middleware, undefined)
  return middleware
}

/**
 * Serves the public keys of a `Jwks` or a `KeyRing`, as they are at each request, with cache headers.
 *
 * ```ts
 * app.get('/.well-known/jwks.json', jwksHandler(ring)) // above authenticate, or listed as public
 * ```
 */
export function jwksHandler(
  keys: Jwks | KeyRing,
  options?: JwksHandlerOptions,
): (request: IncomingMessage, response: ServerResponse) => void {
  const reply = jwksReplier(keys, options)
  return (request, response) => send(response, reply(fromNode(request)))
}
