import type { Guard } from '../../http/guard'
import type { Identity } from '../../http/identity'
import { enforce, type PolicyRequest } from '../../http/policy'
import { matchRoutes, type Route } from '../../http/route-table'
import { encodePath } from '../../http/target'
import { AccessError } from '../../main/errors'
import { type ClosedRoute, GATEWAY_METHODS } from './resources'

/** What a guard would say to the requests that a caller has not made yet. */
export interface Forecast {
  readonly closed: readonly ClosedRoute[]
  /** Single requests for those routes, as `METHOD/path`, that pass all the same. */
  readonly passing: readonly string[]
}

const MOST_IDS = 32
/** An id that is one segment to every router, and plain text to IAM. */
const PLAIN_ID = /^\w[\w.@|:~-]{0,127}$/

/** Asks a route's policies about a request of which only `known` is known. One that reads anything else fails. */
async function ask(guard: Guard, route: Route, identity: Identity, known: Partial<PolicyRequest>) {
  const read = new Set<string | symbol>()
  const look = (name: string | symbol) => {
    read.add(name)
    if (Object.hasOwn(known, name)) return Reflect.get(known, name)
    throw new AccessError('ERR_ACCESS_DENIED', 'there is no request to look at')
  }
  const lookAtAll = () => look('every member')
  const request = new Proxy({} as PolicyRequest, { get: (_, name) => look(name), has: lookAtAll, ownKeys: lookAtAll })
  const passes = await enforce(route.policies, identity, request, guard.settings.timeout).then(
    // A policy may have caught the error.
    () => [...read].every((name) => Object.hasOwn(known, name)),
    () => false,
  )
  return { passes, read }
}

/** The methods for which the route is closed, and those of them for which its parameters could open it. */
async function judge(guard: Guard, route: Route, identity: Identity) {
  const all = route.methods ?? GATEWAY_METHODS
  const first = await ask(guard, route, identity, {})
  const verdicts = await Promise.all(
    all.map((method) => (first.read.has('method') ? ask(guard, route, identity, { method }) : first)),
  )
  const methods = all.filter((_, index) => !verdicts[index]?.passes)
  // `owner` reads the method first. Its loader is not sent to look for objects that nobody has asked for.
  const byParams = first.read.has('params') && first.read.size === 1 ? methods : []
  return { route, methods, byParams }
}

/** The paths of a route with one parameter, for each id. */
function pathsFor({ tokens }: Route, ids: readonly string[]): string[] {
  const variable = tokens.filter((token) => token.type !== 'text')
  if (variable.length !== 1 || variable[0]?.type !== 'param') return []
  return ids.map((id) => tokens.map((token) => (token.type === 'text' ? encodePath(token.value) : id)).join(''))
}

/** The ids that the token itself names: its user's, and those in scopes such as `orders:7:read`. */
function idsOf({ userId, scopes }: Identity): string[] {
  const named = [userId, ...scopes.map((scope) => /^[^:]+:([^:]+):[^:]+$/.exec(scope)?.[1])]
  const ids = [...new Set(named)].filter((id): id is string => id !== undefined && PLAIN_ID.test(id))
  return ids.slice(0, MOST_IDS).flatMap((id) => [...new Set([id, encodeURIComponent(id)])])
}

/** Finds the entries of `routes` that are closed to this caller, by asking their policies ahead of any request. */
export async function forecast(guard: Guard, identity: Identity): Promise<Forecast> {
  const verdicts = await Promise.all(guard.settings.routes.map((route) => judge(guard, route, identity)))
  const closed = verdicts.filter(({ methods }) => methods.length > 0)
  const passes = async (method: string, path: string) => {
    const rivals = closed.filter(({ methods }) => methods.includes(method))
    const routes = rivals.map(({ route }) => route)
    for (const { route, params } of matchRoutes(routes, { method, path, headers: {} })) {
      const depends = rivals.some((rival) => rival.route === route && rival.byParams.length > 0)
      if (!depends || params === undefined) return false
      if (!(await ask(guard, route, identity, { method, params })).passes) return false
    }
    return true
  }
  const ids = idsOf(identity)
  const tries = closed.flatMap(({ route, byParams }) =>
    pathsFor(route, ids).flatMap((path) =>
      byParams.map(async (method) => ((await passes(method, path).catch(() => false)) ? [method + path] : [])),
    ),
  )
  return { closed, passing: (await Promise.all(tries)).flat() }
}
