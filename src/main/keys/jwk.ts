import { native } from '../native/binding'
import type { KeyMaterial } from './material'

/** A JSON Web Key (RFC 7517), as ferrojwt writes it. */
export type Jwk = {
  kty: string
  kid?: string
  alg?: string
  use?: string
  key_ops?: string[]
  crv?: string
  x?: string
  y?: string
  n?: string
  e?: string
  d?: string
  p?: string
  q?: string
  dp?: string
  dq?: string
  qi?: string
  k?: string
}

/** A JSON Web Key from any library. Its members are checked when it is imported. */
export type JwkInput = { readonly [Member in keyof Jwk | 'x5c' | 'x5t' | 'x5t#S256' | 'ext']?: unknown }

/** @internal All that `material` holds, so with the private parts of a private key. */
export function writeJwk(material: KeyMaterial): Jwk {
  const { kid, pinned, use, operations } = material
  return {
    ...(JSON.parse(native.exportJwk(material.handle)) as Jwk),
    ...(kid !== undefined && { kid }),
    ...(pinned !== undefined && { alg: pinned }),
    ...(use !== undefined && { use }),
    ...(operations !== undefined && { key_ops: [...operations] }),
  }
}
