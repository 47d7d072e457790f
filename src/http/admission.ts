import type { Admission } from './guard'

/** Not `auth`, which other middleware also writes: only a guard can say that a request has passed. */
const ADMISSION = Symbol('admission')

type Holder = { [ADMISSION]?: Admission }

/** Notes on a Node or fetch request that it has passed. */
export function remember(request: object, admission: Admission): void {
  ;(request as Holder)[ADMISSION] = admission
}

/** What was noted on this request, by this adapter or another. */
export function recall(request: object): Admission | undefined {
  return (request as Holder)[ADMISSION]
}
