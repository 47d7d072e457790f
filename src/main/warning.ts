import { processWide } from './process-wide'

/** What users match on, or pass to `--disable-warning`. */
export type WarningCode = `FERROJWT_${string}`

/** Emits a process warning. Text from outside goes through `quote` first, since Node prints the message. */
export function warn(code: WarningCode, message: string): void {
  // Cloudflare Workers does not know the form with an object of options.
  process.emitWarning(message, 'FerrojwtWarning', code)
}

/** As {@link warn}, but only for the first call with this `code` in the process. */
export function warnOnce(code: WarningCode, message: string): void {
  const given = processWide('warnings', () => new Set<string>())
  if (given.has(code)) return
  given.add(code)
  warn(code, message)
}
