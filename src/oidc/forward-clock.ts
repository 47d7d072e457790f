import type { Clock } from '../main/options/time'

/** Seconds since the first reading. Setting the machine's clock back does not lengthen any period. */
export function forwardOnly(clock: Clock): Clock {
  let last: number | undefined
  let elapsed = 0
  return () => {
    const now = clock()
    if (last !== undefined && now > last) elapsed += now - last
    last = now
    return elapsed
  }
}
