import { escapeUnprintable } from '../main/describe'
import { UnavailableError } from '../main/errors'
import { warnOnce } from '../main/warning'
import { shown } from './address'
import { type ConnectionSettings, DEFAULTS } from './options'
import { unheld } from './timers'

const TASKS = {
  ERR_KEYS_UNAVAILABLE: 'could not get keys',
  ERR_INTROSPECTION_UNAVAILABLE: 'could not get a verdict on the token',
}

/** One try at a provider: however many requests it takes, it has one deadline and fails with one kind of error. */
export class Attempt {
  /** The address being asked, for the error. */
  url: URL | undefined
  readonly #code: keyof typeof TASKS
  readonly #settings: ConnectionSettings
  readonly #controller = new AbortController()
  #cancelled = false

  constructor(code: keyof typeof TASKS, settings: ConnectionSettings) {
    this.#code = code
    this.#settings = settings
  }

  get signal(): AbortSignal {
    return this.#controller.signal
  }

  /** Rejects only with an `UnavailableError`, of which `onError` has heard. */
  async run<T>(work: (attempt: Attempt) => Promise<T>, { inBackground = false } = {}): Promise<T> {
    const seconds = this.#settings.timeout ?? DEFAULTS.timeout
    let timer: NodeJS.Timeout | undefined
    try {
      return await new Promise<T>((resolve, reject) => {
        timer = setTimeout(() => reject(new Error(`there was no answer within ${seconds} s`)), seconds * 1000)
        if (inBackground) unheld(timer)
        work(this).then(resolve, reject)
      })
    } catch (failure) {
      const cause = withoutQuery(failure, this.url)
      const url = this.url && shown(this.url)
      const message = `${TASKS[this.#code]}${url === undefined ? '' : ` from ${url}`}: ${reasonOf(cause)}`
      const error = new UnavailableError(this.#code, message, { url, cause })
      if (!this.#cancelled) void this.#report(error)
      throw error
    } finally {
      clearTimeout(timer)
      // Frees the connections of answers that are late, too large or unread.
      this.#controller.abort()
    }
  }

  /** Ends the attempt on purpose, which is nothing to report. */
  cancel(): void {
    this.#cancelled = true
    try {
      this.#controller.abort()
    } catch {
      // Cloudflare Workers lets only the request that made a controller use it.
    }
  }

  async #report(error: UnavailableError): Promise<void> {
    const { onError } = this.#settings
    try {
      await onError?.(error)
    } catch (fault) {
      // A broken logger must not change a verdict, nor end the process from a background refresh.
      warnOnce('FERROJWT_ON_ERROR_FAILED', `onError failed (${reasonOf(fault)}) when told that it ${error.message}`)
    }
  }
}

/** Some replacements for `fetch` repeat the whole URL. Loggers print an error's cause too, so that is replaced. */
function withoutQuery(failure: unknown, url: URL | undefined): unknown {
  const { message } = Object(failure) as { message?: unknown }
  if (!url?.search || typeof message !== 'string' || !message.includes(url.search)) return failure
  return new Error(message.replaceAll(url.search, ''))
}

/** `fetch` says only "fetch failed", and keeps the reason one level down. */
function reasonOf(failure: unknown): string {
  const { message, cause } = Object(failure) as { message?: unknown; cause?: unknown }
  if (typeof message !== 'string') return 'it failed with something that is not an Error'
  const { code } = Object(cause) as { code?: unknown }
  const reason = message.slice(0, 500)
  return escapeUnprintable(typeof code === 'string' ? `${reason} (${code})` : reason)
}
