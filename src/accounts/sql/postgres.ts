import { withDeadline } from '../../main/deadline'
import { describeType } from '../../main/describe'
import { invalidOption, optional, readOptions } from '../../main/options/read'
import { type Duration, timeout } from '../../main/options/time'
import type { AccountStore } from '../store'
import { storeFailed, storeIsLate } from '../store-failure'
import type { Database, Dialect, Query, Row } from './database'
import { sqlStore } from './queries'
import { migrate } from './schema'

/** The part of a `pg.Pool` that {@link postgresStore} uses. */
export interface PostgresPool {
  readonly totalCount: number
  connect(): Promise<{
    query(sql: string, parameters: unknown[]): Promise<{ rows: unknown[] }>
    release(destroy?: boolean): void
    on(event: 'error', listener: () => void): unknown
    off(event: 'error', listener: () => void): unknown
  }>
  on(event: 'error', listener: () => void): unknown
}

/** Options of {@link postgresStore}. */
export interface PostgresStoreOptions {
  /** How long one call may take, its wait for a connection included. Default: 5 seconds. */
  timeout?: Duration | undefined
}

const DIALECT: Dialect = {
  exactText: 'TEXT COLLATE "C"',
  findTable: 'SELECT 1 WHERE to_regclass($1) IS NOT NULL',
  // At a stricter level the snapshot would date from before the lock. The lock's number is "ferrojwt" in ASCII.
  beginMigration: ['BEGIN ISOLATION LEVEL READ COMMITTED', 'SELECT pg_advisory_xact_lock(7378429400337512308)'],
  skipLocked: 'FOR UPDATE SKIP LOCKED',
}

const SERIALIZATION_FAILURE = '40001'

/** A lost connection is an `error` event, which ends the process if nobody listens. The next query reports it. */
function ignore(): void {}
const watchedPools = new WeakSet<PostgresPool>()

async function withConnection<T>(pool: PostgresPool, seconds: number, work: (query: Query) => Promise<T>): Promise<T> {
  let client: Awaited<ReturnType<PostgresPool['connect']>> | undefined
  let failed = false
  const run = async () => {
    const connected = await pool.connect()
    // The caller has been told that this failed, so it must not happen after all.
    if (failed) return connected.release() as never
    client = connected
    connected.on('error', ignore)
    return work(async (sql, parameters = []) => (await connected.query(sql, [...parameters])).rows as Row[])
  }
  try {
    return await withDeadline(run(), seconds, () => storeIsLate('PostgreSQL', seconds))
  } catch (failure) {
    failed = true
    throw storeFailed('PostgreSQL', failure)
  } finally {
    // After a failure the connection may be hung or inside a transaction, so nobody else gets it.
    client?.release(failed)
    client?.off('error', ignore)
  }
}

/** Where the database's default isolation is strict, a statement that loses a race is undone, and is run again. */
async function untilSerialised(statement: () => Promise<Row[]>): Promise<Row[]> {
  for (;;) {
    try {
      return await statement()
    } catch (failure) {
      // The time-out closes the connection, which ends this loop.
      if ((failure as { code?: unknown } | undefined)?.code !== SERIALIZATION_FAILURE) throw failure
    }
  }
}

/**
 * Keeps accounts in PostgreSQL, for many machines, and brings the schema up to date. The tables go in the first schema
 * of the pool's `search_path`. The pool stays yours to end; it gains an `error` listener, so that a restart of the
 * database does not end the process.
 *
 * @example
 * ```ts
 * const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, connectionTimeoutMillis: 5000 })
 * const accounts = new Accounts({ store: await postgresStore(pool), keys, issuer, audience })
 * ```
 */
export async function postgresStore(pool: PostgresPool, options?: PostgresStoreOptions): Promise<AccountStore> {
  const seconds = readOptions('postgresStore', options, { timeout: optional(timeout) }).timeout ?? 5
  // A `pg.Client` has both methods too, but no count.
  if (typeof pool?.connect !== 'function' || typeof pool.on !== 'function' || typeof pool.totalCount !== 'number') {
    throw invalidOption(`postgresStore needs a pg.Pool, not a URL or a pg.Client; found ${describeType(pool)}`)
  }
  if (!watchedPools.has(pool)) pool.on('error', ignore)
  watchedPools.add(pool)

  const database: Database = {
    dialect: DIALECT,
    query: (sql, parameters) => withConnection(pool, seconds, (query) => untilSerialised(() => query(sql, parameters))),
    withConnection: (work) => withConnection(pool, seconds, work),
  }
  await migrate(database)
  return sqlStore(database)
}
