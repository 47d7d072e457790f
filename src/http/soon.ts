import { withDeadline } from '../main/deadline'
import { UnavailableError } from '../main/errors'
import { isThenable } from '../main/thenable'

/** A value, or a promise of it. A request whose every step answers at once costs no promise and no timer. */
export type Soon<T> = T | Promise<T>

/** Whether a step has yet to answer. Not `instanceof`, which fails where a library has replaced the global. */
export const isPending = isThenable as <T>(value: Soon<T>) => value is Promise<T>

/** Waits for what one of the program's own functions gave, and rejects with a 503 after `timeout` seconds. */
export function inTime<T>(answer: PromiseLike<T>, timeout: number, who: string): Promise<T> {
  const late = () => new UnavailableError('ERR_STORE_UNAVAILABLE', `${who} gave no answer in ${timeout} s`)
  return withDeadline(answer, timeout, late)
}
