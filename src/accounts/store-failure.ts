import { quote } from '../main/describe'
import { JwtError, UnavailableError } from '../main/errors'

/** The error for a store that did not answer within `seconds`. */
export function storeIsLate(store: string, seconds: number): UnavailableError {
  return new UnavailableError('ERR_STORE_UNAVAILABLE', `${store} gave no answer within ${seconds} s`)
}

/**
 * The error for whatever a store threw. Its cause keeps only the message and the code: a driver's error can also hold
 * the row that failed, password hash included, or the client and its credentials.
 */
export function storeFailed(store: string, failure: unknown): JwtError {
  if (failure instanceof JwtError && failure.status >= 500) return failure
  const { message, code } = Object(failure) as { message?: unknown; code?: unknown }
  // A refused connection to a name with several addresses has a code and no message.
  const reason = [message, code, failure].find((part) => typeof part === 'string' && part !== '') ?? 'no reason given'
  const cause = Object.assign(new Error(reason as string), typeof code === 'string' ? { code } : {})
  return new UnavailableError('ERR_STORE_UNAVAILABLE', `${store} failed: ${quote(cause.message)}`, { cause })
}
