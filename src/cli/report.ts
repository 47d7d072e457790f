import { invalidOption } from '../main/options/read'
import { instant, LAST_SECOND, systemClock } from '../main/options/time'
import { numeric } from './command'
import { type Line, print, type Style, showJson } from './terminal'

export const NOW_OPTION = {
  now: { value: 'TIME', help: 'the time to go by: Unix seconds or 2030-01-31T12:00:00Z' },
} as const

const WITH_ZONE = /^(\d{4}-\d\d-\d\d)T[\d:.]+(?:Z|[+-]\d\d:\d\d)$/
const TIME_CLAIMS = new Set(['exp', 'nbf', 'iat', 'auth_time', 'updated_at'])
const PLAIN_NAME = /^[\w.:/#@-]+$/
const WIDEST_NAME = 24
const UNITS = [
  ['year', 365.25 * 86_400],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
  ['second', 1],
] as const

/** The `--now` option or the machine's clock, in Unix seconds. */
export function readNow(text: string | undefined): number {
  if (text === undefined) return systemClock()
  const value = numeric(text)
  if (typeof value === 'number') return instant(value, '--now')
  const day = WITH_ZONE.exec(text)?.[1]
  // `Date` would read 31 February as a day in March.
  if (day !== undefined && new Date(day).toJSON()?.startsWith(day)) return instant(new Date(text), '--now')
  throw invalidOption('--now must be Unix seconds, or a time with its zone such as 2030-01-31T12:00:00Z')
}

function relative(seconds: number): string {
  const [unit, size] = UNITS.find(([, size]) => Math.abs(seconds) >= 2 * size) ?? UNITS[4]
  const count = Math.round(Math.abs(seconds) / size)
  if (count === 0) return 'now'
  const amount = `${count} ${unit}${count === 1 ? '' : 's'}`
  return seconds > 0 ? `in ${amount}` : `${amount} ago`
}

function timeNote(claim: string, value: unknown, now: number): [Style, string] {
  if (typeof value !== 'number' || value < 0) return ['caution', 'not a time']
  if (value > LAST_SECOND) return ['caution', 'too large for seconds: milliseconds?']
  const when = `${new Date(value * 1000).toISOString().slice(0, 19)}Z, ${relative(value - now)}`
  if (claim === 'exp' && value <= now) return ['bad', `${when}: expired`]
  return claim === 'nbf' && value > now ? ['bad', `${when}: not yet valid`] : ['aside', when]
}

/** Names that are not plain, and all strings, are quoted: a token cannot then pass its text off as ours. */
function section(title: string, members: object, now?: number): Line[] {
  const rows = Object.entries(members).map(([name, value]): [string, unknown] => {
    return [PLAIN_NAME.test(name) ? name : JSON.stringify(name), value]
  })
  const width = rows.reduce((widest, [name]) => Math.max(widest, Math.min(name.length, WIDEST_NAME)), 0)
  const lines = rows.map(([name, value]): Line => {
    const note = now !== undefined && TIME_CLAIMS.has(name) ? ['  ', timeNote(name, value, now)] : []
    return ['  ', ['name', name.padEnd(width)], '  ', showJson(value), ...note]
  })
  return ['', [['heading', title]], ...lines]
}

/** Shows a token to a person, under a line that says how far it can be trusted. */
export function printToken(verdict: Line, header: object, payload: object | undefined, now: number): void {
  print(verdict, ...section('Header', header), ...(payload ? section('Claims', payload, now) : []))
}
