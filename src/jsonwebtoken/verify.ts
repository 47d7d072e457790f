import { authenticate, readToken } from './authenticate'
import { checkClaims } from './check-claims'
import { JsonWebTokenError, textOf } from './errors'
import { currentSecond } from './timespan'
import type {
  GetPublicKeyOrSecret,
  Jwt,
  JwtPayload,
  PublicKey,
  Secret,
  VerifyCallback,
  VerifyErrors,
  VerifyOptions,
} from './types'
import { checkOptions, copyOptions } from './verify-options'

type Verified = Jwt | JwtPayload | string

function checkArguments(token: unknown, options: VerifyOptions): void {
  checkOptions(options)
  if (!token) throw new JsonWebTokenError('jwt must be provided')
  if (typeof token !== 'string') throw new JsonWebTokenError('jwt must be a string')
}

function verifyNow(token: string, key: unknown, options: VerifyOptions): Verified {
  checkArguments(token, options)
  const payload = authenticate(token, key, options)
  if (payload === null) throw new JsonWebTokenError('invalid token')
  checkClaims(typeof payload === 'object' ? payload : {}, options, options.clockTimestamp || currentSecond())
  return options.complete === true ? { ...readToken(token), payload } : payload
}

/** Calls `callback` once, outside the `try`, so that what it throws is never taken for a verdict on the token. */
function report(callback: VerifyCallback, work: () => Verified): unknown {
  let verified: Verified
  try {
    verified = work()
  } catch (error) {
    return callback(error as VerifyErrors)
  }
  return callback(null, verified)
}

/** Verifies a token and returns its header, payload and signature. */
export function verify(token: string, key: Secret | PublicKey, options: VerifyOptions & { complete: true }): Jwt
/**
 * Checks a token's signature, `exp`, `nbf` and whatever `options` name, and returns its payload. Text or bytes that
 * are not a PEM key are taken as an HMAC secret. `Payload` is your assertion: nothing checks it.
 *
 * @throws `TokenExpiredError`, `NotBeforeError` or `JsonWebTokenError`.
 * @example
 * ```ts
 * import jwt from 'ferrojwt/jsonwebtoken'
 *
 * const secret = 'a secret from your configuration'
 * const token = jwt.sign({ role: 'admin' }, secret, { audience: 'api' })
 * const payload = jwt.verify(token, secret, { algorithms: ['HS256'], audience: 'api' })
 * ```
 */
export function verify<Payload extends object = JwtPayload>(
  token: string,
  key: Secret | PublicKey,
  options?: VerifyOptions & { complete?: false },
): Payload | string
/** Verifies a token and returns its payload, or all its parts if `complete` is set. */
export function verify<Payload extends object = JwtPayload>(
  token: string,
  key: Secret | PublicKey,
  options?: VerifyOptions,
): Jwt | Payload | string
/** Verifies a token and gives `callback` its payload. `key` may be a function that finds the key. */
export function verify(
  token: string,
  key: Secret | PublicKey | GetPublicKeyOrSecret,
  callback?: VerifyCallback<JwtPayload | string>,
): void
/** Verifies a token and gives `callback` its header, payload and signature. */
export function verify(
  token: string,
  key: Secret | PublicKey | GetPublicKeyOrSecret,
  options: VerifyOptions & { complete: true },
  callback?: VerifyCallback<Jwt>,
): void
/** Verifies a token and gives `callback` its payload. `key` may be a function that finds the key. */
export function verify(
  token: string,
  key: Secret | PublicKey | GetPublicKeyOrSecret,
  options?: VerifyOptions & { complete?: false },
  callback?: VerifyCallback<JwtPayload | string>,
): void
/** Verifies a token and gives `callback` its payload, or all its parts if `complete` is set. */
export function verify(
  token: string,
  key: Secret | PublicKey | GetPublicKeyOrSecret,
  options?: VerifyOptions,
  callback?: VerifyCallback,
): void
export function verify(token: string, key: unknown, third?: unknown, fourth?: unknown): unknown {
  const hasNoOptions = typeof third === 'function' && !fourth
  const callback = (hasNoOptions ? third : fourth) as VerifyCallback | undefined
  if (callback && typeof callback !== 'function') throw new TypeError('callback must be a function')
  const options = copyOptions(hasNoOptions ? undefined : third)
  if (typeof key !== 'function') {
    return callback ? report(callback, () => verifyNow(token, key, options)) : verifyNow(token, key, options)
  }

  let unverified: Jwt
  try {
    checkArguments(token, options)
    unverified = readToken(token)
  } catch (error) {
    if (!callback) throw error
    return callback(error as VerifyErrors)
  }
  if (!callback) {
    throw new JsonWebTokenError('verify must be called asynchronous if secret or public key is provided as a callback')
  }
  return key(unverified.header, (error: Error | null, found: unknown) =>
    report(callback, () => {
      if (error) throw new JsonWebTokenError(`error in secret or public key callback: ${textOf(error.message)}`)
      return verifyNow(token, found, options)
    }),
  )
}
