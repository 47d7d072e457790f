import { describe } from '../main/describe'
import type { ClaimNames, TokenVerifier } from '../main/jwt/token-verifier'
import { invalidOption, isPlainObject, optional, type Reader, readOptions, required } from '../main/options/read'
import { type Duration, timeout } from '../main/options/time'
import { callback, oneOf, oneOrMore } from '../main/options/values'
import { readVerifier } from './access-token'
import { readClaimPath } from './claim-path'
import { cookieSource, headerSource } from './credentials'
import type { Policy } from './policy'
import { type RateLimitOptions, readRateLimit } from './rate-limit'
import type { ErrorBody } from './reply'
import { readExemptions, readRoutes } from './route-table'

/** The options of a `Guard`. Patterns are `'/path'` or `'METHOD /path'`, in the syntax of Express 5, for whole paths. */
export interface GuardOptions {
  /** A `Verifier`, an OIDC verifier, a `TokenMint`, `Accounts`, or anything else with their `verifyAsync`. */
  verifier: TokenVerifier
  /** Where to look for the token, in order. Default: `'header'`. A cookie needs a defence against CSRF. */
  from?: 'header' | 'cookie' | readonly ('header' | 'cookie')[] | undefined
  /** Default: `'authorization'`. */
  header?: string | undefined
  /** The word before the token, in any case, or `''` if the header holds just the token. Default: `'Bearer'`. */
  scheme?: string | undefined
  /** Default: `'access_token'`. */
  cookie?: string | undefined
  /** Routes on which no token is looked at. Only the exact spelling matches. */
  public?: readonly string[] | undefined
  /** Routes that need no token, but refuse a bad one. Only the exact spelling matches. */
  optional?: readonly string[] | undefined
  /** Policies by pattern. Every entry that matches any spelling applies, even on a `public` or `optional` route. */
  routes?: Readonly<Record<string, Policy | readonly Policy[]>>
  /** A scope that satisfies every `scopes` and `resource` policy, and no other. */
  adminScope?: string | undefined
  /** Where an identity's parts are in the claims. Each entry replaces the provider's, or the usual one. */
  claimNames?: ClaimNames
  /** A token bucket for each identity. */
  rateLimit?: RateLimitOptions
  /** How long to wait for a policy or a verifier before answering 503. Default: 15 seconds. */
  timeout?: Duration | undefined
  /** The realm in `WWW-Authenticate`. Default: `'api'`. */
  realm?: string | undefined
  /** Replaces the JSON body of a refusal. `error.message` is written for your logs: do not send it. */
  errorBody?: ((body: ErrorBody, error: unknown) => unknown) | undefined
  /** Hears why each request was refused. `raw` is the framework's request. */
  onError?: ((error: unknown, raw: unknown) => void) | undefined
}

function matching(shape: RegExp, expected: string): Reader<string> {
  return (value, name) => {
    if (typeof value === 'string' && shape.test(value)) return value
    throw invalidOption(`${name} must be ${expected}, found ${describe(value)}`)
  }
}

/** A `token` of RFC 9110: nothing in it can end a header or start another parameter. */
const word = matching(/^[\w!#$%&'*+.^`|~-]+$/, 'one word, as HTTP allows in a name')

function readPlaces(value: unknown, name: string) {
  if (!isPlainObject(value)) return readClaimPath(value, name)
  return { anyOf: required(readOptions(name, value, { anyOf: oneOrMore(readClaimPath) }).anyOf, name, 'anyOf') }
}

const CLAIM_NAME_READERS = {
  scopes: readPlaces,
  roles: readPlaces,
  permissions: readPlaces,
  userId: readClaimPath,
  name: readClaimPath,
  sessionId: readClaimPath,
}

const READERS = {
  verifier: readVerifier,
  from: optional(oneOrMore(oneOf(['header', 'cookie']))),
  header: optional(word),
  scheme: optional((value, name) => (value === '' ? value : word(value, name))),
  cookie: optional(word),
  public: optional(readExemptions),
  optional: optional(readExemptions),
  routes: readRoutes,
  adminScope: optional(matching(/^\S+$/, 'one scope')),
  claimNames: (value: unknown, name: string) =>
    readOptions(name, required(value, 'Guard', name), CLAIM_NAME_READERS) as ClaimNames,
  rateLimit: readRateLimit,
  timeout: optional(timeout),
  realm: optional(matching(/^[ !#-[\]-~]+$/, 'printable ASCII without quotes or backslashes')),
  errorBody: optional(callback<NonNullable<GuardOptions['errorBody']>>()),
  onError: optional(callback<NonNullable<GuardOptions['onError']>>()),
}

/** @internal Checks a guard's options and fills in the defaults. */
export function readSettings(options: unknown) {
  const read = readOptions('Guard', options, READERS)
  const { from = ['header'], header = 'authorization', scheme = 'Bearer', cookie = 'access_token' } = read
  if (read.cookie !== undefined && !from.includes('cookie')) {
    throw invalidOption("cookie is set, but no cookie is read: add from: 'cookie' or from: ['header', 'cookie']")
  }
  return {
    verifier: required(read.verifier, 'Guard', 'verifier'),
    sources: from.map((place) =>
      place === 'header' ? headerSource(header.toLowerCase(), scheme) : cookieSource(cookie),
    ),
    public: read.public ?? [],
    optional: read.optional ?? [],
    routes: read.routes ?? [],
    adminScope: read.adminScope,
    claimNames: read.claimNames ?? (Object.create(null) as ClaimNames),
    rateLimit: read.rateLimit,
    timeout: read.timeout ?? 15,
    challenge: `${scheme || 'Bearer'} realm="${read.realm ?? 'api'}"`,
    errorBody: read.errorBody,
    onError: read.onError,
  }
}

/** @internal */
export type Settings = ReturnType<typeof readSettings>
