/** What an answer's headers say about keeping it (RFC 9111, section 4.2), in seconds. */
export interface Freshness {
  /** How long it is good for from when it was made, if they say. */
  readonly lifetime: number | undefined
  /** How old it was when it came. */
  readonly age: number
}

/** A `Date` that is behind by less than this says more about the two clocks than about the answer. */
const CLOCK_SKEW = 60

/** `Date.parse` would also read the `0` and `-1` that servers send for "expired". */
function httpDate(text: string | null): number | undefined {
  if (text === null || !/^[a-z]{3,9},? .*\d\d:\d\d:\d\d/i.test(text)) return undefined
  // The oldest of the three forms names no zone.
  const time = Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text)
  return Number.isNaN(time) ? undefined : time / 1000
}

function lifetimeOf(headers: Headers, date: number): number | undefined {
  const directives = (headers.get('cache-control') ?? '').split(',').map((each) => each.trim().toLowerCase())
  if (directives.includes('no-store') || directives.includes('no-cache')) return 0
  const maxAge = directives.map((each) => /^max-age="?(\d+)"?$/.exec(each)?.[1]).find((each) => each !== undefined)
  if (maxAge !== undefined) return Number(maxAge)
  return headers.has('expires') ? (httpDate(headers.get('expires')) ?? date) - date : undefined
}

/** Goes by the machine's clock: the server's dates are real ones, whatever the option `now` says. */
export function freshnessOf(headers: Headers): Freshness {
  const now = Date.now() / 1000
  const date = httpDate(headers.get('date')) ?? now
  const age = headers.get('age') ?? ''
  return {
    lifetime: lifetimeOf(headers, date),
    age: Math.max(/^\d{1,15}$/.test(age) ? Number(age) : 0, now - date < CLOCK_SKEW ? 0 : now - date),
  }
}
