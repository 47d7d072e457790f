const LONGEST_TIMER = 2 ** 31 - 1 // about 25 days; Node fires a longer one at once

/** Calls `close` when the caller's token expires. Returns a function that cancels that. */
export function atExpiry({ expiresAt = Infinity }, close) {
  const timer = setTimeout(close, Math.min(expiresAt * 1000 - Date.now(), LONGEST_TIMER))
  return () => clearTimeout(timer)
}
