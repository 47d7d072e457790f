import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Guard } from '../../http/guard'
import { hasOptionsPolicy, isCorsHandler } from '../../http/preflight'
import type { Incoming } from '../../http/request'
import { below } from '../../http/target'

// `next()` would run whatever comes next. So a preflight is routed again, by Express itself, through a view of the
// application's routers that has nothing in it but CORS handlers. The application is not changed.

type Next = (error?: unknown) => void
type Handler = (request: IncomingMessage, response: ServerResponse, next: Next) => unknown

interface Layer {
  readonly handle: Handler
  readonly method?: string
  readonly route?: { readonly stack: readonly Layer[]; dispatch: Handler }
}

interface Router {
  readonly stack: readonly Layer[]
  handle: Handler
}

interface App {
  readonly _router?: unknown
  readonly router?: unknown
  path?(): string
}

/** How far one preflight has come. */
interface Progress {
  readonly preflight: Incoming
  /** The middleware that refused it. What is above that has already run. */
  readonly start: object
  hasStarted: boolean
  /** Whether a policy stands before the routes that are still to come. */
  hasMetPolicy: boolean
}

/** Our own middleware: that of `authenticate` with its guard, and that of `authorize` without. */
export const checkpoints = new WeakMap<object, Guard | undefined>()

const isRouter = (value: unknown): value is Router =>
  Array.isArray((value as Router | undefined)?.stack) && typeof (value as Router).handle === 'function'

const viewOf = <T extends object>(original: T, changes: object): T => Object.assign(Object.create(original), changes)

/** The layer as a preflight may meet it: as a list of one, or of none. */
function admitLayer(layer: Layer, isForOptions: boolean, progress: Progress): Layer[] {
  const { handle } = layer
  const as = (replacement: Handler) => [viewOf(layer, { handle: replacement })]
  if (checkpoints.has(handle)) {
    return as((_request, _response, next) => {
      const guard = checkpoints.get(handle)
      progress.hasStarted ||= handle === progress.start
      progress.hasMetPolicy ||= guard === undefined || hasOptionsPolicy(guard.settings.routes, progress.preflight)
      next()
    })
  }
  if (isRouter(handle)) return as((...call) => viewRouter(handle, progress).handle(...call))
  const isCors = isCorsHandler(handle)
  // Four parameters make it an error handler.
  if (!(isCors || isForOptions) || handle.length > 3) return []
  return as((request, response, next) =>
    progress.hasStarted && (isCors || !progress.hasMetPolicy) ? handle(request, response, next) : next(),
  )
}

function viewRouter(router: Router, progress: Progress): Router {
  // `app.all` registers its handler for each method in turn, OPTIONS among them.
  const steps = router.stack.flatMap((layer) => layer.route?.stack ?? [])
  const servesOthers = new Set(steps.filter((step) => step.method !== 'options').map((step) => step.handle))
  const stack = router.stack.flatMap((layer) => {
    if (layer.route === undefined) return admitLayer(layer, false, progress)
    const chain = layer.route.stack.filter((step) => (step.method ?? 'options') === 'options')
    const last = chain.at(-1)
    const isForOptions = last !== undefined && !servesOthers.has(last.handle)
    const kept = chain.flatMap((step) => admitLayer(step, isForOptions && step.method === 'options', progress))
    if (kept.length === 0) return []
    const route = viewOf(layer.route, { stack: kept })
    return [viewOf(layer, { route, handle: route.dispatch.bind(route) })]
  })
  // Without the callbacks of `app.param`, which load things for protected routes.
  return viewOf(router, { stack, params: {} })
}

/** Offers a preflight to the CORS handlers after the middleware `start`. Calls `unanswered` if none of them ends it. */
export function offerPreflight(start: object, preflight: Incoming, response: ServerResponse, unanswered: Next): void {
  const request = preflight.raw as IncomingMessage & { app?: App }
  const { app } = request
  // Express 4 has `_router`, and throws when `router` is read.
  const router = app?._router ?? app?.router
  const mount = app?.path?.()
  if (!isRouter(router) || typeof mount !== 'string') {
    unanswered()
    return
  }
  Object.assign(request, { url: mount === '' ? preflight.path : below(mount, preflight.path), baseUrl: mount })
  viewRouter(router, { preflight, start, hasStarted: false, hasMetPolicy: false }).handle(request, response, unanswered)
}
