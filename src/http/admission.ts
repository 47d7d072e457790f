import type { Guard } from './guard'
import type { Identity } from './identity'
import type { Incoming } from './request'

/** That a request passed. Handed to a later check of it, so that a token is spent and counted once. */
export interface Admission {
  readonly guard: Guard
  readonly request: Incoming
  readonly identity: Identity | undefined
  /** What other guards said of the request before. */
  readonly previous?: Admission | undefined
}

/** Not `auth`, which other middleware also writes: only a guard can say that a request has passed. */
const ADMISSION = Symbol('admission')

type Holder = { [ADMISSION]?: Admission }

/** Notes on a request, or on a framework's context, that it has passed. */
export function remember(request: object, admission: Admission): void {
  ;(request as Holder)[ADMISSION] = admission
}

/** What was last noted on this request, by this adapter or another. */
export function recall(request: object): Admission | undefined {
  return (request as Holder)[ADMISSION]
}

/** What `guard` itself said of the request. */
export function admissionBy(guard: Guard, last: Admission | undefined): Admission | undefined {
  let admission = last
  while (admission !== undefined && admission.guard !== guard) admission = admission.previous
  return admission
}
