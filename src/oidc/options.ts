import { describe, describeType, quote } from '../main/describe'
import type { UnavailableError } from '../main/errors'
import { invalidOption, isPlainObject, optional, type Read, type Reader } from '../main/options/read'
import { clock, type Duration, duration, type Now, positiveDuration, timeout } from '../main/options/time'
import { callback, flag } from '../main/options/values'

/** The part of `fetch` that is used. A replacement must pass on `redirect` and `signal`. */
export type Fetch = (
  url: string,
  init: { method: string; headers: Record<string, string>; body?: string; redirect: 'manual'; signal: AbortSignal },
) => Promise<Response>

/** How a provider is reached. */
export interface ConnectionOptions {
  /** The longest wait for a whole answer, discovery and redirects included. Default: 5 seconds. */
  timeout?: Duration | undefined
  /**
   * More request headers, or a function that gives them for each request, as for a credential that expires.
   * They go only to the origin that was configured.
   */
  headers?:
    | Readonly<Record<string, string>>
    | (() => Readonly<Record<string, string>> | PromiseLike<Readonly<Record<string, string>>>)
    | undefined
  /** Replaces the global `fetch`, as for a proxy or a private certificate authority. */
  fetch?: Fetch | undefined
  /** Hears of each failed request, including those that no caller waits for. What it throws changes no verdict. */
  onError?: ((error: UnavailableError) => unknown) | undefined
  /** Allows plain HTTP beyond loopback. Whoever can alter that traffic can then forge tokens. */
  allowHttp?: boolean | undefined
}

/** How a provider's keys are fetched and kept. */
export interface RemoteOptions extends ConnectionOptions {
  /** How long keys count as fresh. The answer's headers can shorten it, down to `cooldown`. Default: 10 minutes. */
  ttl?: Duration | undefined
  /** The least time between fetches for unknown `kid`s, and the most between retries. Default: 30 seconds. */
  cooldown?: Duration | undefined
  /** How long expired keys go on serving while the provider is down. Default: 1 hour. */
  staleFor?: Duration | undefined
  /** The clock. Default: the machine's. */
  now?: Now | undefined
}

type Fields = Readonly<Record<string, string>>

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/
const HEADER_VALUE = /^[\t\x20-\x7e]+$/

/** Checked here because `fetch` would repeat a bad value, which may be a secret, in its error. */
function headerFields(value: unknown, name: string): Fields {
  if (!isPlainObject(value)) throw invalidOption(`${name} must be a plain object, found ${describeType(value)}`)
  const entries = Object.entries(value).map(([field, content]): [string, string] => {
    if (!HEADER_NAME.test(field)) throw invalidOption(`${name} has a name that is not a valid header name`)
    if (typeof content === 'string' && HEADER_VALUE.test(content)) return [field.toLowerCase(), content]
    throw invalidOption(`${name} must give ${quote(field)} one non-empty line of ASCII text`)
  })
  return Object.fromEntries(entries)
}

function headers(value: unknown, name: string): Fields | (() => Promise<Fields>) {
  if (typeof value !== 'function') return headerFields(value, name)
  return async () => headerFields(await value(), `what ${name} returns`)
}

/** Caps a duration, which also catches one given in milliseconds. @internal */
export function atMostHours(hours: number, reader: Reader<number>): Reader<number> {
  return (value, name) => {
    const seconds = reader(value, name)
    if (seconds <= hours * 3600) return seconds
    throw invalidOption(`${name} is in seconds and at most '${hours}h', found ${describe(value)}`)
  }
}

/** @internal */
export const CONNECTION_READERS = {
  timeout: optional(timeout),
  headers: optional(headers),
  fetch: optional(callback<Fetch>()),
  onError: optional(callback<(error: UnavailableError) => unknown>()),
  allowHttp: optional(flag),
}

/** @internal */
export const REMOTE_READERS = {
  ...CONNECTION_READERS,
  ttl: optional(atMostHours(24, positiveDuration)),
  cooldown: optional(atMostHours(1, duration)),
  staleFor: optional(atMostHours(7 * 24, duration)),
  now: optional(clock),
}

/** @internal */
export type ConnectionSettings = Read<typeof CONNECTION_READERS>
/** @internal */
export type RemoteSettings = Read<typeof REMOTE_READERS>

/** In seconds. @internal */
export const DEFAULTS = { timeout: 5, ttl: 600, cooldown: 30, staleFor: 3600 }
