// Keys, hand-made tokens and refusals for the tests of signing and verifying.
import { createHmac } from 'node:crypto'
import { JwtError, KeyPair, SecretKey, verify, verifyAsync } from 'ferrojwt'

export const ALGORITHMS = [
  ...['HS', 'RS', 'PS', 'ES'].flatMap((type) => [256, 384, 512].map((bits) => type + bits)),
  'EdDSA',
]

/** 2025-06-15T15:06:40Z */
export const NOW = 1_750_000_000

const SECRET = 'a test secret that is long enough for all three sizes of HMAC, 0123456789'
export const secret = SecretKey.from(SECRET)

let rsaPem
const made = new Map()

/** One key for each algorithm. The six of RSA share a modulus, which is slow to make. */
export function keyFor(alg) {
  if (!made.has(alg)) {
    if (/^[RP]S/.test(alg)) rsaPem ??= KeyPair.generate().toPrivatePem()
    const Key = alg.startsWith('HS') ? SecretKey : KeyPair
    made.set(alg, /^[RP]S/.test(alg) ? KeyPair.fromPrivatePem(rsaPem, { alg }) : Key.generate(alg))
  }
  return made.get(alg)
}

/** Base64url of text or bytes as they are, or of anything else as JSON. */
export function segment(value) {
  return Buffer.from(typeof value === 'string' || Buffer.isBuffer(value) ? value : JSON.stringify(value)).toString(
    'base64url',
  )
}

/** Signs any text with node:crypto, so that a test can make what the library itself would refuse to. */
export function withHmac(input, key = SECRET) {
  return `${input}.${createHmac('sha256', key).update(input).digest('base64url')}`
}

export function handMade(payload, header = { alg: 'HS256' }, key = SECRET) {
  return withHmac(`${segment(header)}.${segment(payload)}`, key)
}

/** Asserts that the sync and the async call refuse alike, and returns the error. */
export async function refused(t, [token, key = secret, options], code, message) {
  const expected = { instanceOf: JwtError, code, ...(message && { message }) }
  const error = t.throws(() => verify(token, key, options), expected)
  const later = await t.throwsAsync(verifyAsync(token, key, options), expected)
  t.deepEqual([later.constructor, later.claim], [error.constructor, error.claim])
  return error
}
