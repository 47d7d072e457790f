import type { FastifyReply, FastifyRequest } from 'fastify'
import { isCorsHandler } from '../../http/preflight'
import { isThenable } from '../../main/thenable'

type Hook = (request: FastifyRequest, reply: FastifyReply, done: (error?: unknown) => void) => unknown

/** The name of the guard's own hook, which is all that is left of it once Fastify has bound it. */
const GUARD_HOOK = /\bferrojwtGuard$/

/** Fastify has no public list of a route's hooks. Should this one move, no hook is found and none runs. */
function corsHooksAfterGuard(request: FastifyRequest): Hook[] {
  const key = Object.getOwnPropertySymbols(request).find((symbol) => symbol.description === 'fastify.context')
  const hooks: unknown = key && Reflect.get(request, key)?.onRequest
  if (!Array.isArray(hooks)) return []
  return hooks.slice(hooks.findIndex((hook: Hook) => GUARD_HOOK.test(hook.name)) + 1).filter(isCorsHandler)
}

/** Offers a preflight to the CORS hooks after the guard's. Calls `unanswered` if none of them ends it. */
export function offerPreflight(
  request: FastifyRequest,
  reply: FastifyReply,
  unanswered: (error?: unknown) => void,
): void {
  const hooks = corsHooksAfterGuard(request)
  const next = (error?: unknown) => {
    if (reply.sent) return
    const hook = error ? undefined : hooks.shift()
    if (hook === undefined) return unanswered(error)
    try {
      const result = hook(request, reply, next)
      if (isThenable(result)) result.then(() => void next(), unanswered)
    } catch (fault) {
      unanswered(fault)
    }
  }
  next()
}

/**
 * Whether the request's route is for OPTIONS alone, with no Express-style middleware on the way to it:
 * @fastify/middie and @fastify/express run theirs from a hook, whatever the route, and it may serve anything.
 */
export function leadsToOptionsRoute(request: FastifyRequest): boolean {
  return String(request.routeOptions.method) === 'OPTIONS' && !request.server.hasDecorator('use')
}
