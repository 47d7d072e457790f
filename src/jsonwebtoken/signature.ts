import { ALGORITHMS, type SignatureAlgorithm } from '../main/keys/signature-algorithms'
import { callNative, native } from '../main/native/binding'
import { JsonWebTokenError } from './errors'
import type { Key } from './key'
import { ECDSA_HALF, opensslSign, opensslVerify } from './openssl'

const SUPPORTED =
  '"HS256", "HS384", "HS512", "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512" and "none"'

function algorithmNamed(alg: string): SignatureAlgorithm {
  const algorithm = ALGORITHMS.get(alg)
  if (algorithm !== undefined) return algorithm
  throw new TypeError(`"${alg}" is not a valid algorithm.\n  Supported algorithms are:\n  ${SUPPORTED}.`)
}

/** The finished token. The caller has checked that `key` is of the kind that `alg` needs, and absent for `none`. */
export function signToken(alg: string, key: Key | undefined, header: string, text: string, encoding: string): string {
  const signedPart = () => `${header}.${Buffer.from(text, encoding as BufferEncoding).toString('base64url')}`
  if (alg === 'none') return `${signedPart()}.`
  const { index, bit } = algorithmNamed(alg)
  const { material } = key as Key
  const inCore = material !== undefined && (material.signs & bit) !== 0
  if (inCore && encoding === 'utf8') return callNative(() => native.signText(material.handle, index, header, text))

  const signed = signedPart()
  const message = Buffer.from(signed)
  const signature = inCore
    ? callNative(() => native.signMessage(material.handle, index, message))
    : opensslSign(alg, key as Key, message)
  return `${signed}.${signature.toString('base64url')}`
}

/** The core's verdict in one call: the payload's text, `null` for a bad signature, `undefined` if it cannot say. */
function verifyInOneCall({ index, bit }: SignatureAlgorithm, { material }: Key, token: string) {
  if (material === undefined || (material.verifies & bit) === 0) return undefined
  try {
    return native.verifyText(material.handle, index, token)
  } catch {
    // Its reader is stricter than jsonwebtoken's, about UTF-8 and depth for instance.
    return undefined
  }
}

function verifyBytes({ name, index, bit }: SignatureAlgorithm, key: Key, message: Buffer, signature: Buffer): boolean {
  const { material } = key
  if (material === undefined || (material.verifies & bit) === 0) return opensslVerify(name, key, message, signature)
  return callNative(() => native.verifySignature(material.handle, index, message, signature))
}

/**
 * The payload's text if the signature holds, else an error. `checkShape` throws unless the token is three parts of
 * base64url; it is skipped when the core has read the whole token, which proves as much.
 */
export function verifyToken(alg: string, key: Key, token: string, checkShape: (token: string) => unknown): string {
  if (alg === 'none') throw new JsonWebTokenError('invalid signature')
  const algorithm = algorithmNamed(alg)
  const verdict = verifyInOneCall(algorithm, key, token)
  // The core marks other text for its own parser, so that is decoded afresh below.
  if (verdict?.startsWith('{')) return verdict

  checkShape(token)
  const [header, payload, encoded] = token.split('.') as [string, string, string]
  const signature = Buffer.from(encoded, 'base64url')
  const half = ECDSA_HALF[alg]
  if (half !== undefined && signature.length !== 2 * half) {
    throw new TypeError(`"${alg}" signatures must be "${2 * half}" bytes, saw "${signature.length}"`)
  }
  // A signature has one spelling, or a changed last character would take a token past a list of revoked ones.
  const holds =
    verdict === undefined
      ? signature.toString('base64url') === encoded &&
        verifyBytes(algorithm, key, Buffer.from(`${header}.${payload}`), signature)
      : verdict !== null
  if (!holds) throw new JsonWebTokenError('invalid signature')
  return Buffer.from(payload, 'base64url').toString()
}
