import { describeType } from '../describe'
import { UsageError } from '../errors'
import type { JwsHeader } from '../keys/header'
import { Jwks, keysWithId } from '../keys/jwks'
import { type Candidates, KeySet, SELECT } from '../keys/key-set'
import { readOptions } from '../options/read'
import { text } from '../options/values'
import type { Claims, JwtPayload } from './claims'
import type { KeySource } from './key-function'
import { VERIFY_READERS, type VerifyOptions } from './options'
import { Verification } from './verification'

/**
 * Checks a token's signature, then its times and whatever `options` ask for. Throws a `JwtError` unless all of it
 * holds. A string or bytes given as `key` is a public key, never a secret: that needs a `SecretKey`.
 *
 * @example
 * ```ts
 * const claims = verify(token, publicPem, { issuer: 'my-app', audience: 'api' })
 * ```
 */
export function verify<Payload = JwtPayload>(
  token: string,
  key: KeySource,
  options?: VerifyOptions<Payload>,
): Claims<Payload> {
  return new Verification(key, readOptions('verify', options, VERIFY_READERS)).run(token) as Claims<Payload>
}

/** As {@link verify}, with key sources that have to wait. Slow work, or much of it, leaves the event loop. */
export async function verifyAsync<Payload = JwtPayload>(
  token: string,
  key: KeySource,
  options?: VerifyOptions<Payload>,
): Promise<Claims<Payload>> {
  const verification = new Verification(key, readOptions('verifyAsync', options, VERIFY_READERS))
  return (await verification.runAsync(token)) as Claims<Payload>
}

/**
 * As {@link verify}, with a key from a set: the one called `kid`, or without it the one that the token's header names.
 *
 * @example
 * ```ts
 * const claims = verifyWithJwks(token, Jwks.fromJson(text), 'key-1', { audience: 'api' })
 * ```
 */
export function verifyWithJwks<Payload = JwtPayload>(
  token: string,
  jwks: Jwks,
  kid?: string,
  options?: VerifyOptions<Payload>,
): Claims<Payload>
/** As {@link verify}, with the key of a set that the token's header names. */
export function verifyWithJwks<Payload = JwtPayload>(
  token: string,
  jwks: Jwks,
  options: VerifyOptions<Payload>,
): Claims<Payload>
export function verifyWithJwks(token: string, jwks: Jwks, third?: unknown, fourth?: unknown): Claims {
  if (!(jwks instanceof Jwks)) {
    throw new UsageError('ERR_KEY_INVALID', `expected a Jwks, found ${describeType(jwks)}; see Jwks.fromJson`)
  }
  const skipsKid = typeof third === 'object' && third !== null && fourth === undefined
  const keys = skipsKid || third === undefined ? jwks : new NamedKeys(jwks, text(third, 'kid'))
  return new Verification(keys, readOptions('verifyWithJwks', skipsKid ? third : fourth, VERIFY_READERS)).run(token)
}

/** The keys of a set under the caller's `kid`, whatever the token's is. */
class NamedKeys extends KeySet {
  readonly #jwks: Jwks
  readonly #kid: string

  constructor(jwks: Jwks, kid: string) {
    super()
    this.#jwks = jwks
    this.#kid = kid
  }

  override [SELECT](header: JwsHeader): Candidates {
    return keysWithId(this.#jwks, this.#kid, header)
  }
}
