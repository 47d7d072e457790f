import { signExternally } from '../keys/external-key'
import { callNative, native } from '../native/binding'
import { paced } from '../native/pace'
import { signingMicros } from './cost'
import { type AnySignatory, localKey } from './signatory'
import type { EncodedHeader } from './write-header'

/** @internal The signature alone, in base64url, over a header and a payload that is already as it is to be covered. */
export function signDetached(key: AnySignatory, header: EncodedHeader, covered: string | Uint8Array): string {
  const { handle } = localKey(key)
  return encode(callNative(() => native.signMessage(handle, header.algorithm.index, signingInput(header, covered))))
}

/** @internal As `signDetached`, for the async calls. */
export async function signDetachedAsync(
  key: AnySignatory,
  header: EncodedHeader,
  covered: string | Uint8Array,
): Promise<string> {
  const input = signingInput(header, covered)
  // The user's function gets a copy of its own, with no neighbours from Node's buffer pool.
  if (!('handle' in key)) return encode(await signExternally(key.external, new Uint8Array(input)))
  const { index } = header.algorithm
  const signature = await paced<Uint8Array>(
    signingMicros(header.algorithm, key, input.length),
    () => callNative(() => native.signMessage(key.handle, index, input)),
    (mailbox, ticket) => native.signMessageLater(mailbox, ticket, key.handle, index, input),
  )
  return encode(signature)
}

function signingInput(header: EncodedHeader, covered: string | Uint8Array): Buffer {
  if (typeof covered === 'string') return Buffer.from(`${header.text}.${covered}`, 'latin1')
  return Buffer.concat([Buffer.from(`${header.text}.`), covered])
}

function encode(signature: Uint8Array): string {
  return Buffer.from(signature).toString('base64url')
}
