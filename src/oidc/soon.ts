import { AT_ONCE } from '../main/jwt/at-once'
import type { Claims } from '../main/jwt/claims'
import { refuseSoon } from '../main/native/pace'
import { isThenable } from '../main/thenable'

/** A value, or a promise of it where there is something to wait for. */
export type Soon<T> = T | Promise<T>

/** Goes on at once if the value is there. */
export function after<T, Next>(value: Soon<T>, next: (value: T) => Soon<Next>): Soon<Next> {
  return isThenable(value) ? (Promise.resolve(value) as Promise<T>).then(next) : next(value)
}

/** Makes a `verifyAsync` of `run`, and lets a `Guard` call `run` itself, which spares it a timer and a promise. */
export function verifyAsyncOf<Payload>(run: (token: string) => Soon<Claims<unknown>>) {
  const soon = (token: string): Soon<Claims<unknown>> => {
    try {
      return run(token)
    } catch (refusal) {
      return refuseSoon(refusal)
    }
  }
  const verifyAsync = async (token: string): Promise<Claims<Payload>> => soon(token) as Soon<Claims<Payload>>
  AT_ONCE.set(verifyAsync, soon)
  return verifyAsync
}
