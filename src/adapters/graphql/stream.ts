import type { Caller } from './caller'

/** Whether a resolver gave a subscription's events. */
export function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof (value as AsyncIterable<unknown> | undefined)?.[Symbol.asyncIterator] === 'function'
}

const DONE = { done: true, value: undefined } as const

/**
 * The events of `source` for as long as the caller is confirmed; then it is closed, and this throws `refusal(error)`.
 * Not a generator, whose `return` would wait for the next event.
 */
export function whileConfirmed(
  source: AsyncIterable<unknown>,
  caller: Caller,
  refusal: (error: unknown) => Error,
): AsyncIterableIterator<unknown> {
  const events = source[Symbol.asyncIterator]()
  const waiting = new Set<(error: Error) => void>()
  let failure: Error | undefined
  let isClosed = false
  let stopWatching: (() => void) | undefined
  const close = async () => {
    stopWatching?.()
    if (isClosed) return DONE
    isClosed = true
    await events.return?.()
    return DONE
  }
  const end = (error: unknown) => {
    if (isClosed) return
    failure = refusal(error)
    for (const reject of waiting) reject(failure)
    // The source's own fault in closing would only hide why it was closed.
    close().catch(() => undefined)
  }
  const pull = async () => {
    const event = await Promise.resolve(events.next()).catch((error: unknown) => {
      stopWatching?.()
      throw error
    })
    if (event.done) stopWatching?.()
    else await caller.confirm().catch(end)
    return isClosed ? DONE : event
  }
  return {
    next() {
      if (isClosed) return failure === undefined ? Promise.resolve(DONE) : Promise.reject(failure)
      stopWatching ??= caller.watch(end)
      return new Promise((resolve, reject) => {
        waiting.add(reject)
        pull()
          .then(resolve, reject)
          .finally(() => waiting.delete(reject))
      })
    },
    return: close,
    [Symbol.asyncIterator]() {
      return this
    },
  }
}
