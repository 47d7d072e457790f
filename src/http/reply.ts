import { AccessError, JwtError } from '../main/errors'

/** A response, in the form that any framework can send. */
export interface Reply {
  status: number
  /** Under lower-case names. */
  headers: Record<string, string>
  body: string
}

/** The JSON body of a refusal. Its texts are fixed: nothing from the token, the policy or the error is in them. */
export interface ErrorBody {
  error: 'unauthorized' | 'invalid_token' | 'insufficient_scope' | 'rate_limited' | 'unavailable' | 'server_error'
  error_description: string
}

/** @internal How a refusal is put to the client. */
export interface Refusal {
  readonly status: number
  readonly body: ErrorBody
}

const refusal = (status: number, error: ErrorBody['error'], description: string): Refusal => ({
  status,
  body: { error, error_description: description },
})

/** @internal The status and body for anything that was thrown. */
export function refusalFor(error: unknown): Refusal {
  const { status, code } = error instanceof JwtError ? error : { status: 500, code: undefined }
  if (code === 'ERR_TOKEN_MISSING') return refusal(401, 'unauthorized', 'An access token is required')
  // A client needs this one reason, to know that refreshing will help. It is given only after the signature has held.
  if (code === 'ERR_TOKEN_EXPIRED') return refusal(401, 'invalid_token', 'The access token has expired')
  if (status === 401) return refusal(401, 'invalid_token', 'The access token is not valid')
  if (status === 403) return refusal(403, 'insufficient_scope', 'The access token does not allow this request')
  if (status === 429) return refusal(429, 'rate_limited', 'Too many requests')
  if (status === 503) return refusal(503, 'unavailable', 'The request cannot be checked right now')
  return refusal(500, 'server_error', 'The request could not be checked')
}

/** @internal The headers of a refusal. `challenge` is the scheme and realm, checked when the guard was built. */
export function refusalHeaders({ status, body }: Refusal, error: unknown, challenge: string): Reply['headers'] {
  const headers: Reply['headers'] = { 'content-type': 'application/json; charset=utf-8', 'cache-control': 'no-store' }
  if (status === 401 || status === 403) {
    // RFC 6750, 3.1: a request that had no credentials gets no error code.
    const details = `, error="${body.error}", error_description="${body.error_description}"`
    headers['www-authenticate'] = body.error === 'unauthorized' ? challenge : challenge + details
  }
  if (status === 429) {
    const wait = error instanceof AccessError && Number.isFinite(error.retryAfter) ? Number(error.retryAfter) : 1
    headers['retry-after'] = String(Math.max(1, Math.ceil(wait)))
  }
  return headers
}
