import { describe, quote } from '../main/describe'
import { UnavailableError } from '../main/errors'
import { Backlog } from '../tokens/backlog'
import { connection, type Evaluate } from './connection'

/** A script's answer, then Redis's time in milliseconds if it may tell it. */
const REPLY = /^(\w+)(?: (\d+))?$/

const unavailable = (message: string, cause?: unknown) =>
  new UnavailableError('ERR_STORE_UNAVAILABLE', message, { cause })

/**
 * Runs scripts on one client so that none takes effect after its caller was told that it failed. A command can wait in
 * a client's queue, a socket or a stalled server, so each carries its deadline, by Redis's own clock, for the script to check.
 */
export class Link {
  readonly #evaluate: Evaluate
  readonly #backlog = new Backlog('Redis')
  /** Redis's clock less `performance.now()`, from the last reply. Time in transit makes it too small, never too large. */
  #offsetMs: number | undefined

  constructor(client: unknown) {
    this.#evaluate = connection(client)
  }

  /** Gives the script's answer, which fits `expected`, or rejects with `ERR_STORE_UNAVAILABLE` within `seconds`. */
  run(script: string, keys: string[], values: string[], expected: RegExp, seconds: number): Promise<string> {
    const giveUp = new AbortController()
    const deadline = performance.now() + seconds * 1000
    const late = () => {
      giveUp.abort()
      return unavailable(`Redis did not answer within ${seconds} s`)
    }
    const ask = async () => {
      let offsetMs = this.#offsetMs ?? Date.now() - performance.now()
      do {
        const notAfter = String(Math.floor(deadline + offsetMs))
        const [answer, time] = await this.#send(script, keys, [...values, notAfter], giveUp.signal)
        if (time !== undefined) this.#offsetMs = offsetMs = Number(time) - performance.now()
        if (expected.test(answer)) return answer
        if (answer !== 'late') throw unavailable(`Redis gave an unexpected reply: ${describe(answer)}`)
        // If there is time left here, Redis's clock is further ahead than was thought.
      } while (!giveUp.signal.aborted && performance.now() < deadline)
      throw late()
    }
    return this.#backlog.run(ask, seconds, late)
  }

  async #send(...command: Parameters<Evaluate>): Promise<[answer: string, time: string | undefined]> {
    const reply = await this.#evaluate(...command).catch((cause: unknown) => {
      throw unavailable(`Redis failed: ${cause instanceof Error ? quote(cause.message) : describe(cause)}`, cause)
    })
    // A client can be set to give bytes for strings.
    const text = Buffer.isBuffer(reply) ? reply.toString() : reply
    const parts = typeof text === 'string' ? REPLY.exec(text) : null
    if (parts === null) throw unavailable(`Redis gave an unexpected reply: ${describe(text)}`)
    return [parts[1] as string, parts[2]]
  }
}

const links = new WeakMap<object, Link>()

/** The one link to `client`, however many stores use it. Throws if it is no Redis client. */
export function linkTo(client: object): Link {
  const link = links.get(client) ?? new Link(client)
  links.set(client, link)
  return link
}
