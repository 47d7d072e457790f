import { BoundedMap } from '../bounded-map'
import { deepFreeze } from '../json/freeze'
import { detach } from '../token'
import type { ContentEncryptionAlgorithm, KeyManagementAlgorithm } from './algorithms'

/** The protected header of an encrypted token. Anyone can read it, and under a public key anyone can write one. */
export interface JweHeader {
  /** How the content key was made or carried. */
  readonly alg: KeyManagementAlgorithm
  /** How the content was encrypted. */
  readonly enc: ContentEncryptionAlgorithm
  /** The sender's name for the key. */
  readonly kid?: string
  /** The media type of the token. */
  readonly typ?: string
  /** The media type of the content: `JWT` for a signed token. */
  readonly cty?: string
  /** Any other member. */
  readonly [name: string]: unknown
}

const LONGEST_REMEMBERED = 1024
/** Under the other algorithms each token has a header of its own. */
const REPEATING = /^(?:dir|A\d+KW|RSA-OAEP(?:-\d+)?)$/
const known = new BoundedMap<string, JweHeader>(256)

/** @internal The header of a token that the core has decrypted, and so has checked. Frozen, since tokens share it. */
export function decryptedHeader(token: string): JweHeader {
  const encoded = token.slice(0, token.indexOf('.'))
  let header = known.get(encoded)
  if (header !== undefined) return header
  header = deepFreeze(JSON.parse(Buffer.from(encoded, 'base64url').toString()) as JweHeader)
  if (encoded.length <= LONGEST_REMEMBERED && REPEATING.test(header.alg)) known.set(detach(encoded), header)
  return header
}
