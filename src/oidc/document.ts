import { parseClaimsBytes } from '../main/json/parse'
import { native } from '../main/native/binding'
import { ownMembers } from './own-members'

/** Reads a provider's JSON object. The error repeats nothing of the body, which may echo a credential. */
export function readDocument(body: Uint8Array): Record<string, unknown> {
  try {
    return ownMembers(parseClaimsBytes(native.toUtf8(body)))
  } catch {
    throw new Error('the answer is not a JSON object')
  }
}
