import { createHash } from 'node:crypto'
import { describeType } from '../main/describe'
import { Jwks } from '../main/keys/jwks'
import { KeyRing } from '../main/keys/key-ring'
import { invalidOption, optional, readOptions } from '../main/options/read'
import { type Duration, duration } from '../main/options/time'
import type { Reply } from './reply'
import { type Incoming, readHeader } from './request'

/** The options of each adapter's `jwksHandler`. */
export interface JwksHandlerOptions {
  /** How long others may cache the set. Publish a new key at least this long before it signs. Default: 5 minutes. */
  maxAge?: Duration | undefined
}

/** @internal Answers requests for the public keys that `keys` holds at that moment. */
export function jwksReplier(keys: unknown, options: unknown): (request: Incoming) => Reply {
  // Only these two, whose JSON has no private parts: a plain object could be a private JWK set.
  if (!(keys instanceof Jwks || keys instanceof KeyRing)) {
    throw invalidOption(`jwksHandler needs a Jwks or a KeyRing, found ${describeType(keys)}`)
  }
  const { maxAge = 300 } = readOptions('jwksHandler', options, { maxAge: optional(duration) })
  return (request) => {
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      return { status: 405, headers: { allow: 'GET, HEAD' }, body: '' }
    }
    const body = JSON.stringify(keys instanceof KeyRing ? keys.jwks() : keys)
    const etag = `"${createHash('sha256').update(body).digest('base64url')}"`
    const headers = { 'cache-control': `public, max-age=${Math.floor(maxAge)}`, etag }
    if (readHeader(request, 'if-none-match')?.includes(etag)) return { status: 304, headers, body: '' }
    return { status: 200, headers: { ...headers, 'content-type': 'application/json; charset=utf-8' }, body }
  }
}
