import { describeType } from '../main/describe'
import { invalidOption } from '../main/options/read'
import type { Outgoing } from './reply'
import type { Incoming } from './request'

/** Translates a fetch `Request`. The host is cut off by position: it is the client's, and may be anything. */
export function fromFetch(request: Request, raw: unknown, params?: Incoming['params']): Incoming {
  if (typeof request?.url !== 'string' || typeof request.method !== 'string') {
    throw invalidOption(`a fetch handler takes a Request, found ${describeType(request)}`)
  }
  return {
    method: request.method.toUpperCase(),
    path: request.url.replace(/^[a-z][a-z\d+.-]*:\/\/[^/?#]*\/?/i, '/'),
    headers: request.headers,
    params,
    raw,
    target: request.url,
    aliases: undefined,
    rawHeaders: undefined,
    access: undefined,
  }
}

/** A reply as a fetch `Response`. */
export function toResponse({ status, headers, body }: Outgoing): Response {
  const pairs = Object.entries(headers).flatMap(([name, lines]) => [lines].flat().map((line) => [name, line]))
  return new Response(body === '' ? null : body, { status, headers: pairs })
}
