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

/** @internal The compact token. Text is signed as UTF-8. */
export function signCompact(key: AnySignatory, header: EncodedHeader, payload: string | Uint8Array): string {
  if (!('handle' in key)) {
    throw new UsageError(
      'ERR_KEY_INVALID',
      'an ExternalKey has to be waited for, so it works only with the async calls',
    )
  }
  try {
    if (typeof payload === 'string') return native.signText(key.handle, header.algorithm.index, header.text, payload)
    const input = signingInput(header, payload)
    return withSignature(input, native.signMessage(key.handle, header.algorithm.index, input))
  } catch (failure) {
    throw fromNative(failure)
  }
}

/** @internal As `signCompact`, for the async calls: in place while that is quicker, and otherwise on the pool. */
export function signCompactAsync(
  key: AnySignatory,
  header: EncodedHeader,
  payload: string | Uint8Array,
): string | Promise<string> {
  if (!('handle' in key)) {
    const input = signingInput(header, payload)
    // The user's function gets a copy of its own, with no neighbours from Node's buffer pool.
    return signExternally(key.external, new Uint8Array(input)).then((bytes) => withSignature(input, bytes))
  }
  const { index } = header.algorithm
  const micros = signingMicros(header.algorithm, key, payload.length)
  if (!leavesLoop(micros)) return inPlace(micros, () => signCompact(key, header, payload))
  if (typeof payload === 'string') {
    return pooled(micros, (mailbox, ticket) =>
      native.signTextLater(mailbox, ticket, key.handle, index, header.text, payload),
    )
  }
  const input = signingInput(header, payload)
  return pooled<Uint8Array>(micros, (mailbox, ticket) =>
    native.signMessageLater(mailbox, ticket, key.handle, index, input),
  ).then((bytes) => withSignature(input, bytes))
}

function signingInput(header: EncodedHeader, payload: string | Uint8Array): Buffer {
  return Buffer.from(`${header.text}.${Buffer.from(payload).toString('base64url')}`)
}

function withSignature(input: Buffer, signature: Uint8Array): string {
  return `${input.toString()}.${Buffer.from(signature).toString('base64url')}`
}
