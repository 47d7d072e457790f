import { parseClaimsBytes } from '../../main/json/parse'
import { readHeader } from '../../main/jws/read-header'
import type { JwsHeader } from '../../main/keys/header'
import { malformed } from '../../main/token'

const PADDED_PARTS = /^([\w-]+={0,2})\.([\w-]+={0,2})\.([\w-]+={0,2})$/

/** A load balancer's token, not yet verified. */
export interface AlbToken {
  readonly header: JwsHeader
  /** The first two parts as they came, with their padding. */
  readonly signed: Buffer
  readonly signature: Buffer
  readPayload(): Record<string, unknown>
}

/** Reads the load balancer's dialect of JWS, whose parts are padded with `=`. RFC 7515 forbids that everywhere else. */
export function readAlbToken(token: string): AlbToken {
  const parts = PADDED_PARTS.exec(token)?.slice(1)
  if (parts === undefined) throw malformed('expected three base64url parts with dots between them')
  const [header, payload, signature] = parts.map(decode) as [Buffer, Buffer, Buffer]
  return {
    header: readHeader([header, payload, signature].map((part) => part.toString('base64url')).join('.')),
    signed: Buffer.from(token.slice(0, token.lastIndexOf('.')), 'latin1'),
    signature,
    readPayload: () => parseClaimsBytes(payload),
  }
}

/** Node's decoder forgives much, so a part must be exactly what encoding its bytes gives, with all its padding or none. */
function decode(part: string): Buffer {
  const bytes = Buffer.from(part, 'base64url')
  const bare = bytes.toString('base64url')
  if (part === bare || part === bare.padEnd(Math.ceil(bare.length / 4) * 4, '=')) return bytes
  throw malformed('a part is not base64url')
}
