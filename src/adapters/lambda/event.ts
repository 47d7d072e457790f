import type { Incoming } from '../../http/request'
import { encodePath } from '../../http/target'
import { invalidOption } from '../../main/options/read'

type Values<Value> = Readonly<Record<string, Value | undefined>> | null | undefined

/** What is read of an API Gateway event, in payload format 1.0 or 2.0. Function URLs send the latter. */
export interface GatewayEvent {
  readonly httpMethod?: string | undefined
  readonly path?: string | undefined
  readonly resource?: string | undefined
  readonly rawPath?: string | undefined
  readonly routeKey?: string | undefined
  readonly headers?: Values<string>
  readonly multiValueHeaders?: Values<readonly string[]>
  readonly cookies?: readonly string[] | undefined
  readonly pathParameters?: Values<string>
  readonly requestContext?: object | undefined
}

interface RequestContext {
  readonly stage?: string
  readonly http?: { readonly method?: string }
}

/** @internal The event's headers, with the repeats and the cookies that are kept apart from `headers`. */
export function headersOf({ headers, multiValueHeaders, cookies }: GatewayEvent): Incoming['headers'] {
  const all: Record<string, string | readonly string[] | undefined> = { ...headers, ...multiValueHeaders }
  if (Array.isArray(cookies) && cookies.length > 0) all.cookie = cookies
  return all
}

/**
 * The path that the gateway routed by, which has neither stage nor base path: its template, such as `/orders/{id}`,
 * with the very values that the handler gets. `undefined` for the `$default` route, which has no template.
 */
function fillTemplate({ resource, routeKey, pathParameters }: GatewayEvent, escapeValues: boolean): string | undefined {
  const template = (resource ?? routeKey)?.replace(/^[A-Z]+ /, '')
  if (!template?.startsWith('/')) return undefined
  let isComplete = true
  const path = template.replace(/\{([^{}+]+)(\+?)\}/g, (_, name: string, greedy: string) => {
    const value = pathParameters?.[name]
    if (typeof value === 'string')
      return greedy || !escapeValues ? value : value.replace(/[%/;\\]/g, encodeURIComponent)
    isComplete = false
    return ''
  })
  return isComplete ? path : undefined
}

/** @internal Translates a proxy event. */
export function fromEvent(event: GatewayEvent): Incoming {
  const context: RequestContext | undefined = event?.requestContext
  const method = event?.httpMethod ?? context?.http?.method
  const sent = event?.rawPath ?? event?.path
  if (typeof method !== 'string' || typeof sent !== 'string') {
    throw invalidOption('the event has no method and path: it must be a proxy event of API Gateway, format 1.0 or 2.0')
  }
  // An HTTP API, whose events have a version, puts a named stage in the path. A REST API does not.
  const stage = 'version' in event && context?.stage !== '$default' ? context?.stage : undefined
  const isStaged = stage !== undefined && `${sent}/`.startsWith(`/${stage}/`)
  const unstaged = isStaged ? sent.slice(stage.length + 1) || '/' : sent
  // HTTP APIs decode the path, so it may hold a `?` that starts no query.
  const [path, ...aliases] = [fillTemplate(event, true), fillTemplate(event, false), unstaged, sent]
    .filter((spelling) => spelling !== undefined)
    .map(encodePath)
  return {
    method: method.toUpperCase(),
    path: path as string,
    headers: headersOf(event),
    params: event.pathParameters ?? undefined,
    raw: event,
    aliases: [...new Set(aliases)].filter((alias) => alias !== path),
    rawHeaders: undefined,
    access: undefined,
  }
}
