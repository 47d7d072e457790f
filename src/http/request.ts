import { describeType } from '../main/describe'
import { invalidOption } from '../main/options/read'
import type { Identity } from './identity'

/** Request headers as Node gives them (names in any case), or a fetch `Headers`. */
export type RequestHeaders = Readonly<Record<string, string | readonly string[] | undefined>> | HeaderList

/** The part of a fetch `Headers` that is used. */
interface HeaderList {
  /** Every value of one header, joined. */
  get(name: string): string | null
  /** Visits each header. */
  forEach(visit: (value: string, name: string) => void): void
}

/** A request that a program puts together for `guard.check`, where there is no Node or fetch request to give it. */
export interface GuardRequest {
  /** The HTTP method, in any case. */
  readonly method: string
  /** The request target as it arrived, still percent-encoded, and with its query if the token may be there. */
  readonly path: string
  /** Node's `headers` lack a second `Authorization`, which is why the request itself is better. */
  readonly headers: RequestHeaders
  /** The route's parameters, decoded, for the policies that are passed to `check`. */
  readonly params?: Readonly<Record<string, unknown>> | undefined
  /** Anything that policies should see as `request.raw`. */
  readonly raw?: unknown
}

/** @internal What an adapter knows besides. */
export interface Incoming extends GuardRequest {
  /** What the client asked for, with its query, where `path` may be something else. */
  readonly target?: string | undefined
  /** Other paths that the request goes by: before a rewrite, below a mount, with a stage. They only ever add checks. */
  readonly aliases?: readonly string[] | undefined
  /** Node's list of names and values, which still has the repeats that it drops from `headers`. */
  readonly rawHeaders?: readonly string[] | undefined
  /** The patterns of the routes that the router has matched, where `params` are not yet theirs. */
  readonly routePaths?: (() => readonly string[]) | undefined
  /** What the route that the framework chose says of itself. */
  readonly access?: 'public' | 'optional' | undefined
  /** One more rule for the token, which throws to refuse it. It runs before anything is counted, and before policies. */
  readonly requires?: ((identity: Identity) => void) | undefined
}

function isHeaderList(headers: RequestHeaders): headers is HeaderList {
  return typeof headers.get === 'function'
}

function join(name: string, earlier: string | undefined, value: unknown): string | undefined {
  const separator = name === 'cookie' ? '; ' : ', '
  const line = Array.isArray(value)
    ? Object.values(value)
        .filter((item) => typeof item === 'string')
        .join(separator)
    : value
  if (typeof line !== 'string') return earlier
  return earlier === undefined ? line : earlier + separator + line
}

function isNamed(found: string, name: string): boolean {
  return found.length === name.length && (found === name || found.toLowerCase() === name)
}

/** @internal Every value of the header with this lower-case name, joined as a proxy would join them. */
export function readHeader({ headers, rawHeaders }: Incoming, name: string): string | undefined {
  if (isHeaderList(headers)) return headers.get(name) ?? undefined
  let value: string | undefined
  for (const key in headers) {
    if (isNamed(key, name) && Object.hasOwn(headers, key)) value = join(name, value, headers[key])
  }
  if (value === undefined || rawHeaders === undefined) return value
  // `headers` comes first because earlier middleware may have set it; the raw list only adds what Node dropped.
  let seen = 0
  for (let i = 0; i < rawHeaders.length; i += 2) {
    if (isNamed(rawHeaders[i] as string, name) && ++seen > 1) value = join(name, value, rawHeaders[i + 1])
  }
  return value
}

/** @internal All headers under lower-case names, in an object that inherits nothing. */
export function flattenHeaders(headers: RequestHeaders): Record<string, string | undefined> {
  const flat: Record<string, string | undefined> = Object.create(null)
  const add = (value: unknown, key: string) => {
    const name = key.toLowerCase()
    flat[name] = join(name, flat[name], value)
  }
  if (isHeaderList(headers)) headers.forEach(add)
  else for (const key of Object.keys(headers)) add(headers[key], key)
  return flat
}

/** @internal A method in upper case. `toUpperCase` calls into ICU even when there is nothing to change. */
export function upperCase(method: string): string {
  return method === 'GET' || method === 'POST' ? method : method.toUpperCase()
}

/** @internal Checks a request that a program put together, and keeps only the members that it may set. */
export function readRequest(value: unknown): Incoming {
  const { method, path, headers, params, raw } = (value ?? {}) as GuardRequest
  if (typeof method !== 'string' || typeof path !== 'string' || typeof headers !== 'object' || headers === null) {
    const found = [method, path, headers].map(describeType).join(', ')
    throw invalidOption(
      `a request is one of Node or fetch, or { method, path, headers }: two strings and an object; found ${found}`,
    )
  }
  const rawHeaders = rawHeadersOf(raw)
  return { method: upperCase(method), path, headers, params, raw, rawHeaders, access: undefined }
}

/** @internal Node's list of header names and values, if this is a request of Node's. */
export function rawHeadersOf(request: unknown): readonly string[] | undefined {
  const list = (request as { rawHeaders?: unknown } | null | undefined)?.rawHeaders
  return Array.isArray(list) ? list : undefined
}
