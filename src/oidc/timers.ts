/** Keeps a timer from holding the process open. On Cloudflare Workers a timer can be a plain number. */
export function unheld(timer: NodeJS.Timeout): NodeJS.Timeout {
  timer.unref?.()
  return timer
}
