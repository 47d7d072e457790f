import { Jwks } from '../main/keys/jwks'
import { invalidKey } from '../main/keys/material'
import { PublicKey } from '../main/keys/public-key'
import { native } from '../main/native/binding'
import { readDocument } from './document'

/** Not a private key, which `PublicKey.from` would also take: one that was published must verify nothing. */
const PUBLISHED = /^\s*-----BEGIN (?:CERTIFICATE|PUBLIC KEY|RSA PUBLIC KEY)-----/

function isPublished(value: unknown): value is string {
  return typeof value === 'string' && PUBLISHED.test(value) && !value.includes('PRIVATE KEY-----')
}

/** Reads a published key set in either of its forms. */
export function readKeySet(body: Uint8Array): Jwks {
  try {
    return Jwks.fromJson(body)
  } catch (error) {
    const jwks = readCertificateMap(body)
    if (jwks === undefined) throw error
    return jwks
  }
}

/**
 * Reads a map from `kid` to PEM certificate, as Google publishes, or gives `undefined` if the body is something else.
 * As in a JWKS, a broken entry does not spoil the rest.
 */
function readCertificateMap(body: Uint8Array): Jwks | undefined {
  let entries: [string, unknown][]
  try {
    entries = Object.entries(readDocument(body))
  } catch {
    return undefined
  }
  if (entries.length > 0 && !entries.some(([, value]) => isPublished(value))) return undefined
  if (entries.length > native.MAX_JWKS_KEYS) throw invalidKey(`the set has more than ${native.MAX_JWKS_KEYS} keys`)
  const keys = entries.flatMap(([kid, value]) => {
    try {
      return isPublished(value) ? [{ ...PublicKey.from(value).toJwk(), kid }] : []
    } catch {
      return []
    }
  })
  return Jwks.fromJson({ keys })
}
