import { UsageError } from '../errors'
import { ExternalKey, signExternally } from '../keys/external-key'
import type { KeyMaterial } from '../keys/material'
import { type SigningKey, signerOf } from '../keys/resolve'
import { ALGORITHMS } from '../keys/signature-algorithms'
import { fromNative, native } from '../native/binding'
import { inPlace, leavesLoop, pooled } from '../native/pace'
import { signingMicros } from './cost'
import type { EncodedHeader, Signatory } from './write-header'

/** A key for the async calls, which can also wait for a KMS or HSM. */
export type AsyncSigningKey = SigningKey | ExternalKey

/** @internal A key in this process, or one that signs elsewhere. One key always gives the same object. */
export type AnySignatory = KeyMaterial | (Signatory & { readonly external: ExternalKey })

const externals = new WeakMap<ExternalKey, AnySignatory>()

/** @internal */
export function signatoryOf(input: unknown): AnySignatory {
  const key = signerOf(input)
  if (!(key instanceof ExternalKey)) return key
  let signatory = externals.get(key)
  if (signatory === undefined) {
    const { alg, kid } = key
    signatory = { alg, kid, description: 'an ExternalKey', signs: ALGORITHMS.get(alg)?.bit ?? 0, external: key }
    externals.set(key, signatory)
  }
  return signatory
}

/** @internal The key of a sync call. */
export function localKey(key: AnySignatory): KeyMaterial {
  if ('handle' in key) return key
  throw new UsageError('ERR_KEY_INVALID', 'an ExternalKey has to be waited for, so it works only with the async calls')
}

/** @internal The compact token, for text that is signed as UTF-8. */
export function signCompact(key: AnySignatory, header: EncodedHeader, payload: string): string {
  const { handle } = localKey(key)
  try {
    return native.signText(handle, header.algorithm.index, header.text, payload)
  } catch (failure) {
    throw fromNative(failure)
  }
}

/** @internal As `signCompact`, for the async calls: in place while that is quicker, and otherwise on the pool. */
export function signCompactAsync(key: AnySignatory, header: EncodedHeader, payload: string): string | Promise<string> {
  if (!('handle' in key)) {
    const input = `${header.text}.${Buffer.from(payload).toString('base64url')}`
    // The user's function gets bytes of its own, with no neighbours from Node's buffer pool.
    const signature = signExternally(key.external, new TextEncoder().encode(input))
    return signature.then((bytes) => `${input}.${Buffer.from(bytes).toString('base64url')}`)
  }
  const micros = signingMicros(header.algorithm, key, payload.length)
  if (!leavesLoop(micros)) return inPlace(micros, () => signCompact(key, header, payload))
  return pooled(micros, (mailbox, ticket) =>
    native.signTextLater(mailbox, ticket, key.handle, header.algorithm.index, header.text, payload),
  )
}
