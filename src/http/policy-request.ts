import { quote } from '../main/describe'
import { AccessError } from '../main/errors'
import type { PolicyRequest } from './policy'
import { flattenHeaders, type Incoming } from './request'
import { pathOf } from './target'

/** A framework's parameters as text. Express 5 gives a wildcard as a list; what is not a scalar is left out. */
export function textParams(params: Incoming['params']): Record<string, string> {
  const texts: Record<string, string> = Object.create(null)
  for (const [name, value] of Object.entries(params ?? {})) {
    if (Array.isArray(value)) texts[name] = value.join('/')
    else if (['string', 'number', 'bigint', 'boolean'].includes(typeof value)) texts[name] = String(value)
  }
  return texts
}

/** A request as policies see it. Most look at none of it, so each part is worked out when it is read. */
export class RequestView implements PolicyRequest {
  readonly #request: Incoming
  readonly #params: PolicyRequest['params'] | undefined
  #headers: PolicyRequest['headers'] | undefined

  /** `params` is `undefined` when the handler's parameters cannot be known. */
  constructor(request: Incoming, params: PolicyRequest['params'] | undefined) {
    this.#request = request
    this.#params = params
  }

  get method(): string {
    return this.#request.method
  }

  get path(): string {
    return pathOf(this.#request.path)
  }

  get headers(): PolicyRequest['headers'] {
    this.#headers ??= flattenHeaders(this.#request.headers)
    return this.#headers
  }

  get params(): PolicyRequest['params'] {
    // Not an empty object: an ORM that is asked for the id `undefined` may answer with any row.
    if (this.#params === undefined) {
      throw new AccessError('ERR_ACCESS_DENIED', `routers do not agree on the parameters in ${quote(this.path)}`)
    }
    return this.#params
  }

  get raw(): unknown {
    return this.#request.raw
  }
}
