import { parseClaimsBytes } from '../main/json/parse'
import { ownMembers } from './own-members'

/** Reads a provider's JSON object. The error repeats nothing of the body, which may echo a credential. */
export function readDocument(body: Uint8Array): Record<string, unknown> {
  const hasBom = body[0] === 0xef && body[1] === 0xbb && body[2] === 0xbf
  try {
    return ownMembers(parseClaimsBytes(hasBom ? body.subarray(3) : body))
  } catch {
    throw new Error('the answer is not a JSON object')
  }
}
