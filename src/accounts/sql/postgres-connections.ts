import { Backlog } from '../../tokens/backlog'
import { storeFailed, storeIsLate } from '../store-failure'
import type { Query, Row } from './database'
import type { PostgresPool } from './postgres-pool'

/** How long a connection is kept after its time-out, for the server to say that it has stopped too. */
export const LINGER_MS = 1000

/** Runs `work` on one connection, of which it has `leftMs` to make use. Nothing is sent after that. */
export type OnConnection = <T>(work: (query: Query, leftMs: number) => Promise<T>) => Promise<T>

/** A lost connection is an `error` event, which ends the process if nobody listens. The next query reports it. */
function ignore(): void {}
const backlogs = new WeakMap<PostgresPool, Backlog>()

/** Lends the pool's connections for `seconds` at most, the wait for one included. Every failure gets a code. */
export function connectionsOf(pool: PostgresPool, seconds: number): OnConnection {
  if (!backlogs.has(pool)) {
    pool.on('error', ignore)
    backlogs.set(pool, new Backlog('PostgreSQL'))
  }
  const backlog = backlogs.get(pool) as Backlog
  const late = () => storeIsLate('PostgreSQL', seconds)

  return async (work) => {
    const deadline = performance.now() + seconds * 1000
    let gaveUp = false
    let giveBack: ((destroy: boolean) => void) | undefined
    const leftMs = () => (gaveUp ? 0 : Math.ceil(deadline - performance.now()))

    const run = async () => {
      const client = await pool.connect()
      const left = leftMs()
      // The caller has been told that this failed, so it must not happen after all.
      if (left <= 0) {
        client.release()
        throw late()
      }
      client.on('error', ignore)
      giveBack = (destroy) => {
        giveBack = undefined
        client.release(destroy)
        client.off('error', ignore)
      }
      const query: Query = async (sql, parameters = []) => {
        if (leftMs() <= 0) throw late()
        // Several statements give a list of results.
        return [await client.query(sql, [...parameters])].flat().at(-1)?.rows as Row[]
      }
      try {
        const result = await work(query, left)
        giveBack?.(false)
        return result
      } finally {
        // After a failure the connection may be inside a transaction, which closing it rolls back.
        giveBack?.(true)
      }
    }

    try {
      return await backlog.run(run, seconds, () => {
        gaveUp = true
        // Its place in the pool stays taken until then, so that the server never has more connections than the pool.
        if (giveBack !== undefined) setTimeout(() => giveBack?.(true), LINGER_MS).unref()
        return late()
      })
    } catch (failure) {
      throw leftMs() <= 0 ? late() : storeFailed('PostgreSQL', failure)
    }
  }
}
