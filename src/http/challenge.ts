import { AccessError } from '../main/errors'
import { explanationOf, type Refusal, type Reply } from './reply'

/** What a guard says of itself in `WWW-Authenticate`. Each part was checked when the guard was built. */
export interface Challenge {
  readonly scheme: string
  readonly realm: string
  readonly metadataUrl: string | undefined
}

/** Whether this is a `scope-token` of RFC 6749, which can stand between the quotes of a header. */
export function isScopeToken(scope: string): boolean {
  return /^[!#-[\]-~]+$/.test(scope)
}

function writeChallenge({ body }: Refusal, error: unknown, { scheme, realm, metadataUrl }: Challenge): string {
  const parameters = [`realm="${realm}"`]
  // RFC 6750, 3.1: a request that had no credentials gets no error code.
  if (body.error !== 'unauthorized') {
    parameters.push(`error="${body.error}"`, `error_description="${body.error_description}"`)
  }
  if (metadataUrl !== undefined) {
    const scopes = explanationOf(error).scopes?.filter(isScopeToken) ?? []
    if (scopes.length > 0) parameters.push(`scope="${scopes.join(' ')}"`)
    parameters.push(`resource_metadata="${metadataUrl}"`)
  }
  return `${scheme} ${parameters.join(', ')}`
}

/** The headers of a refusal. */
export function refusalHeaders(refusal: Refusal, error: unknown, challenge?: Challenge): Reply['headers'] {
  const { status } = refusal
  const headers: Reply['headers'] = { 'content-type': 'application/json; charset=utf-8', 'cache-control': 'no-store' }
  // No other token would help a request from the wrong origin.
  if ((status === 401 || status === 403) && challenge !== undefined && explanationOf(error).fault !== 'origin') {
    headers['www-authenticate'] = writeChallenge(refusal, error, challenge)
  }
  if (status === 429) {
    const wait = error instanceof AccessError && Number.isFinite(error.retryAfter) ? Number(error.retryAfter) : 1
    headers['retry-after'] = String(Math.max(1, Math.ceil(wait)))
  }
  return headers
}
