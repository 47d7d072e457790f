import { inspect } from 'node:util'
import { describe } from '../main/describe'
import { type Key, readSigningKey } from './key'
import { checkKeyType, isRsa, missingKind } from './key-fit'
import { checkOpaquePayload, checkOptions, readClaims } from './sign-input'
import { addClaims, encodeHeader, headerFor, payloadText } from './sign-parts'
import { signToken } from './signature'
import type { PrivateKey, Secret, SignCallback, SignOptions } from './types'

function keyFor(alg: string, input: unknown, options: SignOptions): Key | undefined {
  if (!input && options.algorithm !== 'none') throw new Error('secretOrPrivateKey must have a value')
  const absent = input === undefined || input === null
  const key = absent ? undefined : readSigningKey(input)
  if (!absent && key === undefined) throw new Error('secretOrPrivateKey is not valid key material')

  const needed = missingKind(alg, key, 'private')
  if (needed) throw new Error(`secretOrPrivateKey must be ${needed} when using ${alg}`)
  const bits = key?.details.modulusLength
  if (bits !== undefined && bits < 2048 && isRsa(alg) && !options.allowInsecureKeySizes) {
    throw new Error(`secretOrPrivateKey has a minimum key size of 2048 bits for ${alg}`)
  }
  return key
}

function signNow(payload: unknown, input: unknown, options: SignOptions): string {
  const hasClaims = typeof payload === 'object' && !Buffer.isBuffer(payload)
  const header = headerFor(hasClaims, options)
  const alg = typeof header.alg === 'string' ? header.alg : describe(header.alg)
  const key = keyFor(alg, input, options)

  const claims = hasClaims ? readClaims(payload, options) : undefined
  if (!hasClaims) checkOpaquePayload(payload, options)
  checkOptions(options)
  if (key !== undefined && !options.allowInvalidAsymmetricKeyTypes) checkKeyType(alg, key)
  const text = payloadText(claims ? addClaims(claims, options) : payload)

  // Whoever passes a key expects a signature, and one that not everybody can make.
  if (alg === 'none' && input) throw new Error('secretOrPrivateKey must be empty when using none')
  if (alg !== 'none' && key?.empty) throw new Error('secretOrPrivateKey must have a value')
  return signToken(alg, key, encodeHeader(header, options), text, options.encoding || 'utf8')
}

function deliver(callback: SignCallback, token: string): void {
  try {
    callback(null, token)
  } catch (error) {
    // jsonwebtoken swallows this, so a program that has been living with one must not now crash.
    process.emitWarning(error instanceof Error ? error : inspect(error))
  }
}

/**
 * Signs a payload and returns the token. An object gets `iat`, and the claims that `options` name.
 *
 * @example
 * ```ts
 * import jwt from 'ferrojwt/jsonwebtoken'
 *
 * const token = jwt.sign({ role: 'admin' }, 'a secret from your configuration', { expiresIn: '15m' })
 * ```
 */
export function sign(payload: string | Buffer | object, key: Secret | PrivateKey, options?: SignOptions): string
/** Makes an unsigned token, which proves nothing. */
export function sign(
  payload: string | Buffer | object,
  key: null,
  options?: SignOptions & { algorithm: 'none' },
): string
/** Signs a payload with HS256 and gives `callback` the token. */
export function sign(payload: string | Buffer | object, key: Secret | PrivateKey, callback: SignCallback): void
/** Signs a payload and gives `callback` the token. The work is done on this thread. */
export function sign(
  payload: string | Buffer | object,
  key: Secret | PrivateKey,
  options: SignOptions,
  callback: SignCallback,
): void
/** Gives `callback` an unsigned token, which proves nothing. */
export function sign(
  payload: string | Buffer | object,
  key: null,
  options: SignOptions & { algorithm: 'none' },
  callback: SignCallback,
): void
export function sign(payload: unknown, key: unknown, third?: SignOptions | SignCallback, fourth?: unknown): unknown {
  const callback = typeof third === 'function' ? third : fourth
  const options = typeof third === 'function' ? {} : third || {}
  if (typeof callback !== 'function') return signNow(payload, key, options)

  let token: string
  try {
    token = signNow(payload, key, options)
  } catch (error) {
    return callback(error)
  }
  process.nextTick(deliver, callback, token)
  return undefined
}
