import type { AnySignatory } from '../jws/signatory'
import { type EncodedHeader, encodeHeader, type HeaderInput } from '../jws/write-header'

/** The header of a JWT with some extra members, encoded once for each key that signs under it. */
export class JwtHeaders {
  readonly #members: HeaderInput
  readonly #encoded = new WeakMap<AnySignatory, EncodedHeader>()

  constructor(members: HeaderInput) {
    this.#members = members
  }

  for(key: AnySignatory): EncodedHeader {
    let header = this.#encoded.get(key)
    if (header === undefined) {
      header = encodeHeader(key, { alg: key.alg, typ: 'JWT', ...this.#members } as HeaderInput)
      this.#encoded.set(key, header)
    }
    return header
  }
}

/** `alg`, `typ` and the key's `kid`, and nothing else. */
export const PLAIN_HEADERS = new JwtHeaders({})
