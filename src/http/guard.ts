import { inspect } from 'node:util'
import { describeType } from '../main/describe'
import { AccessError, TokenError } from '../main/errors'
import { invalidOption } from '../main/options/read'
import { ignoreOutcome, isThenable } from '../main/thenable'
import { checkAccessToken, startVerifying } from './access-token'
import { findToken } from './credentials'
import { Identity } from './identity'
import { type GuardOptions, readSettings, type Settings } from './options'
import { enforce, type Policy, readPolicyList } from './policy'
import { RequestView, textParams } from './policy-request'
import { isRefusedPreflight } from './preflight'
import { type Reply, refusalFor, refusalHeaders } from './reply'
import { type GuardRequest, type Incoming, readRequest } from './request'
import { isExempt, matchRoutes, mayMatch } from './route-table'

/** @internal That a request passed. Handed to a later check of it, so that a token is spent and counted once. */
export interface Admission {
  readonly guard: Guard
  readonly request: Incoming
  readonly identity: Identity | undefined
}

/**
 * Decides which requests may pass. Every route needs a valid token with an `exp`, unless it is listed.
 * Give it to an adapter, such as `authenticate` of `ferrojwt/express`.
 *
 * ```ts
 * const guard = new Guard({
 *   verifier: new Verifier(publicKey, { issuer: 'https://auth.example.com', audience: 'orders' }),
 *   public: ['/health'],
 *   routes: { 'DELETE /orders/:id': scopes.all('orders:write') },
 * })
 * ```
 */
export class Guard {
  readonly #settings: Settings
  #hasWarned = false

  constructor(options: GuardOptions) {
    this.#settings = readSettings(options)
  }

  /**
   * Resolves to the caller, or to `undefined` where the route allows anonymous requests, once the token, the rate
   * limit, the matching `routes` and these `policies` have passed. Otherwise it rejects: see {@link Guard.reply}.
   */
  async check(request: GuardRequest, ...policies: Policy[]): Promise<Identity | undefined> {
    return (await this.admit(readRequest(request), readPolicyList(policies, 'a policy'))).identity
  }

  /**
   * The response for an error from {@link Guard.check}, which is also passed to `onError`. Given the request, it
   * answers a CORS preflight, which never has a token, with an empty 204.
   */
  reply(error: unknown, request?: GuardRequest): Reply {
    const refusal = refusalFor(error)
    if (refusal.status === 401 && request !== undefined && isRefusedPreflight(readRequest(request), error)) {
      return { status: 204, headers: {}, body: '' }
    }
    this.report(error, request?.raw)
    const { errorBody, challenge } = this.#settings
    let body: string | undefined
    try {
      const custom = errorBody?.({ ...refusal.body }, error)
      if (isThenable(custom)) {
        ignoreOutcome(custom)
        throw invalidOption('errorBody must return the body itself, not a promise')
      }
      body = JSON.stringify(custom)
    } catch (fault) {
      this.#warn(fault)
    }
    body ??= JSON.stringify(refusal.body)
    return { status: refusal.status, headers: refusalHeaders(refusal, error, challenge), body }
  }

  /** @internal */
  get settings(): Settings {
    return this.#settings
  }

  /** @internal `check` for adapters, whose arguments need no checking. */
  async admit(request: Incoming, policies: readonly Policy[], earlier?: Admission): Promise<Admission> {
    const settings = this.#settings
    const known = earlier?.guard === this ? earlier : undefined
    let identity = known?.identity
    if (identity === undefined) {
      const access = policies.length === 0 ? this.#exemptionOf(request) : undefined
      const token = access === 'public' ? undefined : findToken(request, settings.sources)
      if (token === undefined) {
        if (access === undefined) throw new TokenError('ERR_TOKEN_MISSING', 'the request has no access token')
        return { guard: this, request, identity }
      }
      identity = await this.#authenticate(token)
    }

    // A route's own policies come after the guard's middleware, which has applied `routes` unless the path changed.
    const routed =
      policies.length > 0 && known?.request.path === request.path && known.request.method === request.method
    for (const { route, params } of routed ? [] : matchRoutes(settings.routes, request)) {
      await enforce(route.policies, identity, new RequestView(request, params), settings.timeout)
    }
    if (policies.length > 0) {
      await enforce(policies, identity, new RequestView(request, textParams(request.params)), settings.timeout)
    }
    return { guard: this, request, identity }
  }

  /** @internal Tells `onError`. Without one, the first fault of the program itself becomes a process warning. */
  report(error: unknown, raw: unknown): void {
    const { onError } = this.#settings
    if (onError !== undefined) (async () => onError(error, raw))().catch((fault) => this.#warn(fault))
    else if (error instanceof AccessError && error.cause !== undefined) this.#warn(error.cause)
    else if (refusalFor(error).status === 500) this.#warn(error)
  }

  /**
   * @internal The caller, if the request has a token, even on a public route: for a verdict that will be cached and
   * used for other routes. A public route still ignores a bad token.
   */
  async identify(request: Incoming): Promise<Identity | undefined> {
    try {
      const token = findToken(request, this.#settings.sources)
      return token === undefined ? undefined : await this.#authenticate(token)
    } catch (error) {
      if (this.#exemptionOf(request) === 'public') return undefined
      throw error
    }
  }

  async #authenticate(token: string): Promise<Identity> {
    const { verifier, claimNames, adminScope, timeout, rateLimit } = this.#settings
    const claims = checkAccessToken(await startVerifying(verifier, token, timeout), verifier)
    const preset = verifier.claimNames?.(claims)
    const names = preset ? Object.assign(Object.create(null), preset, claimNames) : claimNames
    const identity = new Identity(claims, token, names, adminScope)
    // Before the policies, so that refused requests count too and cannot flood the database behind `owner`.
    if (rateLimit !== undefined) await rateLimit(identity)
    return identity
  }

  /** The strictest of what matches holds: `routes`, then `optional`, then `public`. */
  #exemptionOf(request: Incoming): Incoming['access'] {
    const settings = this.#settings
    const listed = () =>
      isExempt(settings.optional, request) ? 'optional' : isExempt(settings.public, request) ? 'public' : undefined
    const access = request.access ?? listed()
    return access === undefined || mayMatch(settings.routes, request) ? undefined : access
  }

  /** Only once, or whoever can cause the fault could fill the log. */
  #warn(fault: unknown): void {
    if (this.#hasWarned) return
    this.#hasWarned = true
    process.emitWarning('A Guard met an error while refusing a request; its onError option hears of every one.', {
      code: 'FERROJWT_GUARD',
      detail: fault instanceof Error ? fault.stack : inspect(fault),
    })
  }
}

/** @internal Reads the guard that is given to an adapter. */
export function readGuard(value: unknown, owner: string): Guard {
  if (value instanceof Guard) return value
  throw invalidOption(`${owner} needs a Guard from ferrojwt/http, found ${describeType(value)}`)
}

/** @internal For the adapters that take no policies, where others do: one that was ignored would leave a route open. */
export function refusePolicies(extra: readonly unknown[], owner: string, instead: string): void {
  if (extra.length > 0) throw invalidOption(`${owner} takes only a guard: put policies in its routes, or in ${instead}`)
}
