// Finds the policies that Fastify would never run: one beside `config`, where it ignores what it does not know, and one
// on a route that the plugin does not reach.
import { subscribe } from 'node:diagnostics_channel'
import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { quote } from '../../main/describe'
import { invalidOption } from '../../main/options/read'
import { warnOnce } from '../../main/warning'
import { readRule } from './route-rule'

/** On an instance that has the plugin. Its plugins inherit it, as they do the hook. */
const GUARDED = Symbol.for('ferrojwt.fastify.guarded')

/** For each application, the URLs of the routes that have a policy beside `config`. */
const misplaced = new WeakMap<object, string[]>()
const patrolled = new WeakSet<object>()

const isPolicy = (value: unknown): boolean => typeof (Array.isArray(value) ? value[0] : value) === 'function'
const hasMisplacedPolicy = (route: RouteOptions): boolean => isPolicy(Reflect.get(route, 'auth'))
const misplacedError = (url: string) =>
  invalidOption(`the policy of ${quote(url)} belongs in its config: { config: { auth } }`)

function watchRoutes(root: FastifyInstance): void {
  const found: string[] = []
  let hasPolicy = false
  misplaced.set(root, found)
  root.addHook('onRoute', (route) => {
    if (hasMisplacedPolicy(route)) found.push(route.url)
    if (hasPolicy || !isPolicy(route.config?.auth)) return
    hasPolicy = true
    // Only a warning: a test may build its routes without the plugin on purpose.
    root.addHook('onReady', async () => {
      if (patrolled.has(root)) return
      warnOnce(
        'FERROJWT_FASTIFY_UNGUARDED',
        `${quote(route.url)} has a policy, but the app has no authPlugin to run it.`,
      )
    })
  })
}

// A route's options are shown only to the hooks that exist when it is added, and a plugin that is not awaited loads
// later. So each application is watched from its start. One that never gets the plugin is never refused anything.
subscribe('fastify.initialization', (message) => watchRoutes((message as { fastify: FastifyInstance }).fastify))

function rootOf(app: FastifyInstance): FastifyInstance {
  const parent = Object.getPrototypeOf(app) as FastifyInstance | null
  return typeof parent?.addHook === 'function' ? rootOf(parent) : app
}

type Refuse = (error: unknown, request: FastifyRequest, reply: FastifyReply) => void

/** Makes such a policy an error at start-up, or where Fastify does not allow that, a refusal of its route's requests. */
export function watchForIdleRules(app: FastifyInstance, refuse: Refuse): void {
  const root = rootOf(app)
  Object.assign(app, { [GUARDED]: true })
  app.addHook('onRoute', (route) => {
    if (hasMisplacedPolicy(route)) throw misplacedError(route.url)
    readRule(route.config)
  })
  if (patrolled.has(root)) return
  patrolled.add(root)

  if (!misplaced.has(root)) {
    if (/\([A-Z]+[,)]/.test(root.printRoutes())) {
      warnOnce(
        'FERROJWT_FASTIFY_ORDER',
        'Routes were added before authPlugin had loaded, so a policy outside their config would go unnoticed. ' +
          'Import ferrojwt/fastify before calling Fastify(), or await the registration before adding routes.',
      )
    }
    watchRoutes(root)
  }
  root.addHook('onReady', async () => {
    const [url] = misplaced.get(root) ?? []
    if (url !== undefined) throw misplacedError(url)
  })
  if (app === root) return
  root.addHook('onRequest', (request, reply, done) => {
    if (GUARDED in request.server || !isPolicy(request.routeOptions.config?.auth)) return done()
    const url = quote(request.routeOptions.url ?? request.url)
    refuse(invalidOption(`${url} has a policy, but authPlugin is registered in another scope`), request, reply)
  })
}
