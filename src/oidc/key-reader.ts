import { type KeyMaterial, materialOf } from '../main/keys/material'
import { PublicKey } from '../main/keys/public-key'
import type { Freshness } from './freshness'
import type { Fetched } from './load'

/** There is no one media type for a key, and some servers answer 406 unless theirs is listed. */
export const KEY_MEDIA_TYPES = 'application/x-pem-file, text/plain, */*'

/** Reads each fetch of a single key. The same bytes give the same material, so what is cached under it stays valid. */
export function keyReader(): (bytes: Uint8Array, freshness?: Freshness) => Fetched {
  let last: { bytes: Buffer; keys: readonly KeyMaterial[] } | undefined
  return (bytes, freshness) => {
    if (!last?.bytes.equals(bytes)) {
      last = { bytes: Buffer.from(bytes), keys: [materialOf(PublicKey.from(bytes)) as KeyMaterial] }
    }
    const { keys } = last
    return { select: () => keys, freshness }
  }
}
