import type { IncomingMessage } from 'node:http'
import { isPlainObject } from '../main/options/read'
import { type FastifyRequestLike, fromFastify } from './fastify-request'
import { fromFetch } from './fetch-request'
import { fromNode } from './node-request'
import { type GuardRequest, type Incoming, type RequestHeaders, rawHeadersOf, readRequest } from './request'

/** What is read of a request of node:http, node:http2 or Express. */
export interface NodeRequest {
  /** The HTTP method. */
  readonly method?: string | undefined
  /** The request target. */
  readonly url?: string | undefined
  /** The headers by name. */
  readonly headers: RequestHeaders
  /** Every header as it came, names and values in turn. */
  readonly rawHeaders: readonly string[]
}

/** What is read of a fetch `Request`, or of Fastify's request. */
export interface UrlRequest {
  /** The HTTP method. */
  readonly method: string
  /** The URL, or the request target. */
  readonly url: string
  /** The headers. */
  readonly headers: RequestHeaders
}

/** What `guard.check` takes. */
export type AnyRequest = NodeRequest | UrlRequest | GuardRequest

/** @internal A request of any kind as the guard reads it, and the object on which its verdict is noted, if it has one. */
export function fromAny(value: unknown): { incoming: Incoming; holder: object | undefined } {
  if (typeof value !== 'object' || value === null || (isPlainObject(value) && !isNodeLike(value))) {
    return { incoming: readRequest(value), holder: undefined }
  }
  if (rawHeadersOf(value) !== undefined) return { incoming: fromNode(value as IncomingMessage), holder: value }
  const { path, raw, req, params, headers } = value as Partial<GuardRequest> & { req?: unknown }
  if (path === undefined && typeof headers?.get === 'function' && 'url' in value) {
    return { incoming: fromFetch(value as Request, value, params), holder: value }
  }
  if (path === undefined && rawHeadersOf(raw) !== undefined) {
    return { incoming: fromFastify(value as FastifyRequestLike), holder: raw as object }
  }
  // Koa's context has the members of a `GuardRequest`, and is around a request of Node's.
  const incoming = readRequest(value)
  if (rawHeadersOf(req) === undefined) return { incoming, holder: undefined }
  const { rawHeaders, url } = req as IncomingMessage
  const { originalUrl: target = url } = value as { originalUrl?: string }
  return { incoming: { ...incoming, raw: raw ?? value, rawHeaders, target }, holder: req as object }
}

/** A test's stand-in for a request of Node's. */
function isNodeLike(value: Record<string, unknown>): boolean {
  return value.path === undefined && rawHeadersOf(value) !== undefined
}
