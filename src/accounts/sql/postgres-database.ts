import { Backlog } from '../../tokens/backlog'
import { storeFailed, storeIsLate } from '../store-failure'
import { type Database, type Dialect, isRead, type Parameter, type Query, type Row } from './database'
import type { PostgresPool } from './postgres-pool'

const DIALECT: Dialect = {
  exactText: 'TEXT COLLATE "C"',
  findTable: 'SELECT 1 WHERE to_regclass($1) IS NOT NULL',
  // The lock's number is "ferrojwt" in ASCII.
  lockMigration: ['SELECT pg_advisory_xact_lock(7378429400337512308)'],
  skipLocked: 'FOR UPDATE SKIP LOCKED',
}

/** At a stricter level, a statement that loses a race would fail, and a migration's snapshot would predate its lock. */
const BEGIN = 'BEGIN ISOLATION LEVEL READ COMMITTED'
/** A logout that a crash undoes brings its session back. Every other value of the setting waits for the disk. */
const DURABLY =
  "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
/** How long a connection is kept after its time-out, for the server to say that it has stopped too. */
const LINGER_MS = 1000

/** A lost connection is an `error` event, which ends the process if nobody listens. The next query reports it. */
function ignore(): void {}
const backlogs = new WeakMap<PostgresPool, Backlog>()

/** A value that no server setting could read as anything but itself: no quote, no backslash, nothing beyond ASCII. */
const isInert = (value: Parameter) =>
  typeof value === 'string' ? /^[\w.@-]*$/.test(value) : value === null || Number.isSafeInteger(value)
const literal = (value: Parameter | undefined) => (typeof value === 'string' ? `'${value}'` : String(value))

/**
 * A pool on which no statement outlives its caller's time-out. Closing a connection does not stop one that waits for a
 * lock, and PgBouncer takes no `statement_timeout` for a session, so each transaction sets its own.
 */
export class PostgresDatabase implements Database {
  readonly dialect = DIALECT
  readonly #pool: PostgresPool
  readonly #seconds: number
  readonly #setSchema: string
  readonly #backlog: Backlog

  constructor(pool: PostgresPool, seconds: number, schema: string | undefined) {
    if (!backlogs.has(pool)) {
      pool.on('error', ignore)
      backlogs.set(pool, new Backlog('PostgreSQL'))
    }
    this.#pool = pool
    this.#seconds = seconds
    this.#setSchema = schema === undefined ? '' : `; SET LOCAL search_path = "${schema.replaceAll('"', '""')}"`
    this.#backlog = backlogs.get(pool) as Backlog
  }

  readonly query: Query = (sql, parameters = []) => {
    if (!isRead(sql) || !parameters.every(isInert)) return this.transaction((query) => query(sql, parameters))
    // Statements in one message are one transaction and one round trip, but take no parameters. This is the way of the
    // look-up of a session, which every guarded request makes.
    const filled = sql.replace(/\$(\d+)/g, (_, number: string) => literal(parameters[Number(number) - 1]))
    return this.#onConnection((query, leftMs) => query(`${this.#settings(leftMs)}; ${filled}`))
  }

  /** Nothing is sent after the time-out, so a write that ran late is never committed. */
  transaction<T>(work: (query: Query) => Promise<T>): Promise<T> {
    return this.#onConnection(async (query, leftMs) => {
      // If this machine drops off the network, its locks must not stay.
      const idle = `SET LOCAL idle_in_transaction_session_timeout = ${leftMs + LINGER_MS}`
      await query(`${BEGIN}; ${this.#settings(leftMs)}; ${idle}; ${DURABLY}`)
      const result = await work(query)
      await query('COMMIT')
      return result
    })
  }

  #settings(leftMs: number): string {
    return `SET LOCAL statement_timeout = ${leftMs}${this.#setSchema}`
  }

  async #onConnection<T>(work: (query: Query, leftMs: number) => Promise<T>): Promise<T> {
    const deadline = performance.now() + this.#seconds * 1000
    const late = () => storeIsLate('PostgreSQL', this.#seconds)
    let gaveUp = false
    let giveBack: ((destroy: boolean) => void) | undefined
    const leftMs = () => (gaveUp ? 0 : Math.ceil(deadline - performance.now()))

    const run = async () => {
      const client = await this.#pool.connect()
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
      return await this.#backlog.run(run, this.#seconds, () => {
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
