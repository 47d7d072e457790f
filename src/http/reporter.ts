import { inspect } from 'node:util'
import { escapeUnprintable } from '../main/describe'
import { AccessError } from '../main/errors'
import type { WarningCode } from '../main/warning'
import type { GuardOptions } from './options'
import { refusalFor } from './reply'

/** Anything can be thrown, also a value that throws in turn when it is read. */
function show(fault: unknown, part: 'message' | 'stack'): string {
  try {
    return String((fault instanceof Error && fault[part]) || inspect(fault))
  } catch {
    return 'a value that cannot be shown'
  }
}

const summary = (fault: unknown) => escapeUnprintable(show(fault, 'message'))

/** Tells a guard's `onError` of each refusal. What nobody would hear of becomes a process warning. */
export class Reporter {
  readonly #onError: GuardOptions['onError']
  readonly #warned = new Set<WarningCode>()

  constructor(onError: GuardOptions['onError']) {
    this.#onError = onError
  }

  /** A request was refused. Without `onError`, only an outage or a fault of the program is worth a warning. */
  refusal(error: unknown, raw: unknown): void {
    const onError = this.#onError
    const { status } = refusalFor(error)
    if (onError !== undefined) (async () => onError(error, raw))().catch((fault) => this.fault(fault))
    else if (error instanceof AccessError && error.cause !== undefined) this.fault(error.cause)
    else if (status === 500) this.fault(error)
    else if (status === 503) {
      this.#warn('FERROJWT_GUARD_UNAVAILABLE', `answered 503: ${summary(error)}`, (error as Error).cause ?? error)
    }
  }

  /** The program's own code failed. */
  fault(fault: unknown): void {
    this.#warn('FERROJWT_GUARD', `met an error while refusing a request: ${summary(fault)}`, fault)
  }

  /** Only once for each code, or whoever can cause the fault could fill the log. */
  #warn(code: WarningCode, what: string, fault: unknown): void {
    if (this.#warned.has(code)) return
    this.#warned.add(code)
    const lines = show(fault, 'stack').split('\n').map(escapeUnprintable)
    const warning = new Error(`A Guard ${what}; its onError option hears of every one.`)
    // As an error with a reason in its message, since Cloudflare Workers prints neither options nor `detail`.
    process.emitWarning(Object.assign(warning, { name: 'FerrojwtWarning', code, detail: lines.join('\n') }))
  }
}
