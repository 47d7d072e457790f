import { EventEmitter } from 'node:events'
import { setImmediate } from 'node:timers'
import { fromNative, type MailboxHandle, native } from './binding'

interface Waiter {
  readonly resolve: (value: never) => void
  readonly reject: (error: Error) => void
  readonly weight: number
}

/** Tickets stay small integers, which V8 keeps unboxed. */
const LAST_TICKET = 2 ** 30 - 1
/** Read once: fake timers replace the module's member too. */
const realImmediate = setImmediate

// The core keeps its callback for the life of the thread. Through an emitter, which is of Node's own realm, that leads
// here only while work is out, so a runner such as Jest can free the realm in which it ran a test file.
const deliveries = new EventEmitter()
const waiters = new Map<number, Waiter>()
let mailbox: MailboxHandle | undefined
let lastTicket = 0
let weightOut = 0

/**
 * Starts a `…Later` call on the core's threads and resolves to its result, or rejects with a `JwtError`.
 * The promise is made in the caller's async context, so `AsyncLocalStorage` carries on after it.
 * WebAssembly has no threads, so there the work is done before this returns.
 */
export function later<T>(start: (mailbox: MailboxHandle, ticket: number) => void, weight = 0): Promise<T> {
  return new Promise((resolve, reject) => {
    try {
      mailbox ??= native.openMailbox(deliveries.emit.bind(deliveries, 'delivery'))
      lastTicket = (lastTicket % LAST_TICKET) + 1
      start(mailbox, lastTicket)
      if (waiters.size === 0) hold(mailbox, true)
      waiters.set(lastTicket, { resolve, reject, weight })
      weightOut += weight
      if (!native.THREADS) collect()
    } catch (failure) {
      reject(fromNative(failure))
    }
  })
}

/** The sum of the weights of the calls that are out. */
export function backlog(): number {
  return weightOut
}

/** Resolves once the event loop has looked for I/O. A test's fake timers cannot stop it. */
export function nextTurn(): Promise<void> {
  return native.THREADS ? later(native.nothingLater) : new Promise((resolve) => realImmediate(resolve))
}

function hold(box: MailboxHandle, held: boolean): void {
  native.holdMailbox(box, held)
  if (held) deliveries.on('delivery', collect)
  else deliveries.off('delivery', collect)
}

function collect(): void {
  const box = mailbox as MailboxHandle
  const finished = native.collectMailbox(box)
  for (let at = 0; at < finished.length; at += 2) {
    const ticket = finished[at] as number
    const waiter = waiters.get(Math.abs(ticket))
    waiters.delete(Math.abs(ticket))
    weightOut -= waiter?.weight ?? 0
    if (ticket > 0) {
      waiter?.resolve(finished[at + 1] as never)
    } else {
      const [code, message] = finished[at + 1] as [string, string]
      waiter?.reject(fromNative({ code, message }))
    }
  }
  if (waiters.size === 0) hold(box, false)
}
