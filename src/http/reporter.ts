import { inspect } from 'node:util'
import { escapeUnprintable } from '../main/describe'
import { AccessError } from '../main/errors'
import type { WarningCode } from '../main/warning'
import type { GuardOptions } from './options'
import { refusalFor } from './reply'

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
      const { message, cause } = error as Error
      this.#warn('FERROJWT_GUARD_UNAVAILABLE', `answered 503: ${escapeUnprintable(message)}`, cause ?? error)
    }
  }

  /** The program's own code failed. */
  fault(fault: unknown): void {
    this.#warn('FERROJWT_GUARD', 'met an error while refusing a request', fault)
  }

  /** Only once for each code, or whoever can cause the fault could fill the log. */
  #warn(code: WarningCode, what: string, fault: unknown): void {
    if (this.#warned.has(code)) return
    this.#warned.add(code)
    const detail = (fault instanceof Error && fault.stack) || inspect(fault)
    process.emitWarning(`A Guard ${what}; its onError option hears of every one.`, {
      code,
      detail: detail.split('\n').map(escapeUnprintable).join('\n'),
    })
  }
}
