import { describeType } from '../main/describe'
import { invalidOption } from '../main/options/read'

/** An ioredis `Redis` or `Cluster`, or what node-redis's `createClient`, `createCluster` or `createSentinel` returns. */
export type RedisClient =
  | { readonly status: string; eval(...parameters: never[]): unknown }
  | { readonly isOpen: boolean; eval(...parameters: never[]): unknown }

/**
 * Runs a script. Once `signal` aborts, a command that has not left this process is dropped, where the client can do that.
 * @internal
 */
export type Evaluate = (script: string, keys: string[], values: string[], signal: AbortSignal) => Promise<unknown>

type Command = [script: string, keyCount: number, ...keysAndValues: string[]]

interface IoRedis {
  readonly status: string
  readonly isCluster?: boolean
  readonly options?: { readonly enableAutoPipelining?: boolean }
  eval(...command: Command): Promise<unknown>
  pipeline(): { eval(...command: Command): { exec(): Promise<[[Error | null, unknown]]> } }
  once(event: 'ready', listener: () => void): unknown
}

interface NodeRedis {
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>
  /** From node-redis 5 on. */
  withCommandOptions?(options: { abortSignal: AbortSignal }): NodeRedis
}

/** In any other status ioredis sends a command at once, connects to send it (`wait`), or rejects it (`end`). */
const QUEUEING = new Set(['connecting', 'connect', 'reconnecting', 'close'])

/** ioredis cannot take a command back out of its queue, so commands wait here instead. */
function throughIoRedis(client: IoRedis): Evaluate {
  const waiting = new Set<() => void>()
  let listening = false
  const ready = (signal: AbortSignal) =>
    new Promise<void>((resolve) => {
      const wake = () => {
        waiting.delete(wake)
        resolve()
      }
      waiting.add(wake)
      signal.addEventListener('abort', wake)
      if (listening) return
      listening = true
      client.once('ready', () => {
        listening = false
        for (const waiter of waiting) waiter()
      })
    })
  return async (script, keys, values, signal) => {
    if (QUEUEING.has(client.status)) await ready(signal)
    signal.throwIfAborted()
    const command: Command = [script, keys.length, ...keys, ...values]
    if (!(client.isCluster && client.options?.enableAutoPipelining)) return client.eval(...command)
    // ioredis 5 takes the script for the key, and so puts commands for different nodes in one pipeline, which fails.
    const [[failure, reply]] = await client
      .pipeline()
      .eval(...command)
      .exec()
    if (failure) throw failure
    return reply
  }
}

function throughNodeRedis(client: NodeRedis): Evaluate {
  return async (script, keys, values, abortSignal) =>
    (client.withCommandOptions?.({ abortSignal }) ?? client).eval(script, { keys, arguments: values })
}

/**
 * Tells the libraries apart by shape, so that neither is imported. Both are driven through `eval`, which applies the
 * client's own `keyPrefix` and routes to the master that holds the keys.
 * @internal
 */
export function connection(client: unknown): Evaluate {
  const shape = (client ?? {}) as Record<string, unknown>
  if (typeof shape.eval === 'function') {
    if (typeof shape.status === 'string' && typeof shape.once === 'function') return throughIoRedis(client as IoRedis)
    if (typeof shape.isOpen === 'boolean') return throughNodeRedis(client as NodeRedis)
  }
  throw invalidOption(`RedisStore needs an ioredis or a node-redis client, found ${describeType(client)}`)
}
