import { invalidOption } from '../main/options/read'
import { isDowngrade, isProtected, parseAddress, shown } from './address'
import type { Attempt } from './attempt'
import { type Freshness, freshnessOf } from './freshness'
import type { ConnectionSettings } from './options'
import { ownMembers } from './own-members'

const USUAL_MAX_BYTES = 1024 * 1024
const MAX_REDIRECTS = 3
const REDIRECTS = [301, 302, 303, 307, 308]

/** What to ask for. */
export interface Question {
  readonly accept: string
  /** Another address than the configured one, such as one that its document names. */
  readonly url?: URL
  /** Makes it a POST, which follows no redirect: the form holds credentials. */
  readonly form?: URLSearchParams
  readonly authorization?: string | undefined
  /** The statuses beside 200 that are an answer and not a failure. */
  readonly alsoExpect?: readonly number[]
  /** The longest body to read. Default: 1 MiB. */
  readonly maxBytes?: number
}

/** A whole answer. */
export interface Answer {
  readonly status: number
  readonly body: Buffer
  readonly freshness: Freshness
}

/** A configured address, and the one place where the network is used. */
export class Endpoint {
  readonly #url: URL
  readonly #settings: ConnectionSettings

  constructor(url: URL, settings: ConnectionSettings) {
    if (!isProtected(url, settings.allowHttp ?? false)) {
      throw invalidOption(`${shown(url)} is plain HTTP: use https://, or set allowHttp if the network is trusted`)
    }
    this.#url = url
    this.#settings = settings
  }

  async ask(question: Question, attempt: Attempt): Promise<Answer> {
    const { fetch = globalThis.fetch, allowHttp = false, headers: given } = this.#settings
    const asked = ownMembers(question)
    const { accept, form, authorization, alsoExpect = [], maxBytes = USUAL_MAX_BYTES, url: first = this.#url } = asked
    let url = first
    let atHome = true
    attempt.url = url
    for (let redirects = 0; ; redirects++) {
      // Once another origin has had a say in the address, the caller's headers stay behind for good.
      atHome &&= url.origin === this.#url.origin
      const own = atHome && (typeof given === 'function' ? await given() : given)
      const headers: Record<string, string> = { accept, 'user-agent': 'ferrojwt', ...own }
      if (authorization !== undefined) headers.authorization = authorization
      if (form !== undefined) headers['content-type'] = 'application/x-www-form-urlencoded'
      const request = form === undefined ? { method: 'GET' } : { method: 'POST', body: form.toString() }
      attempt.signal.throwIfAborted()
      const response = await fetch(url.href, { ...request, headers, redirect: 'manual', signal: attempt.signal })
      const { status } = response
      if (response.redirected)
        throw new Error("the fetch option followed a redirect: it must pass on redirect: 'manual'")
      if (status === 200 || alsoExpect.includes(status)) {
        return {
          status,
          body: await readBody(response, maxBytes, attempt.signal),
          freshness: freshnessOf(response.headers),
        }
      }
      if (form !== undefined || !REDIRECTS.includes(status)) throw new Error(`the answer was HTTP ${status}`)
      if (redirects === MAX_REDIRECTS) throw new Error(`there were more than ${MAX_REDIRECTS} redirects`)
      url = redirectTarget(url, response.headers.get('location'), allowHttp)
    }
  }
}

function redirectTarget(from: URL, location: string | null, allowHttp: boolean): URL {
  const to = location === null ? undefined : parseAddress(location, from)
  if (to === undefined) throw new Error('a redirect had no usable Location')
  if (isDowngrade(from, to) || !isProtected(to, allowHttp))
    throw new Error(`a redirect led to plain HTTP, ${shown(to)}`)
  return to
}

/** Counts bytes as they are decompressed, so neither a false `Content-Length` nor gzip gets round the cap. */
async function readBody(response: Response, maxBytes: number, signal: AbortSignal): Promise<Buffer> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of response.body ?? []) {
    signal.throwIfAborted()
    size += chunk.length
    if (size > maxBytes) throw new Error(`the answer is larger than ${maxBytes} bytes`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}
