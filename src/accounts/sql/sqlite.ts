import { closeSync, openSync } from 'node:fs'
import { resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { optional, readOptions } from '../../main/options/read'
import { type Duration, timeout } from '../../main/options/time'
import { text } from '../../main/options/values'
import type { AccountStore } from '../store'
import { storeFailed } from '../store-failure'
import type { Database, Dialect, Query, Row } from './database'
import { sqlStore } from './queries'
import { migrate } from './schema'
import { isBusy, loadSqliteDriver, type SqliteConnection } from './sqlite-driver'

/** Options of {@link sqliteStore}. */
export interface SqliteStoreOptions {
  /** How long a statement waits for another process's lock. Default: 5 seconds. */
  timeout?: Duration | undefined
}

/** An {@link AccountStore} that owns its SQLite connection. */
export interface SqliteStore extends AccountStore {
  /** Closes the file. Later calls fail with `ERR_STORE_UNAVAILABLE`. */
  close(): Promise<void>
}

const DIALECT: Dialect = {
  exactText: 'TEXT',
  findTable: "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = $1",
  beginMigration: ['BEGIN IMMEDIATE'],
  skipLocked: '',
}

const SETTINGS = [
  // SQLite's own wait for a lock would block the event loop, so `query` does the waiting.
  'PRAGMA busy_timeout = 0',
  'PRAGMA journal_mode = WAL',
  // Each commit reaches the disk before it is acknowledged: a logout must not come undone.
  'PRAGMA synchronous = FULL',
  'PRAGMA foreign_keys = ON',
]

type Prepared = (parameters: readonly unknown[]) => Row[]

function prepare(connection: SqliteConnection, sql: string): Prepared {
  const order = Array.from(sql.matchAll(/\$(\d+)/g), (match) => Number(match[1]) - 1)
  const statement = connection.prepare(sql.replace(/\$\d+/g, '?'))
  return (parameters) => {
    const values = order.map((index) => parameters[index])
    if (statement.reader !== false) return statement.all(...values)
    statement.run(...values)
    return []
  }
}

function open(path: string, seconds: number): Database & { close(): void } {
  const Driver = loadSqliteDriver()
  const file = path === ':memory:' ? path : resolve(path)
  if (file !== ':memory:') createPrivately(file)
  let connection: SqliteConnection | undefined = new Driver(file)
  // Bounded by the statements in the source: values are always parameters.
  const statements = new Map<string, Prepared>()

  const query: Query = async (sql, parameters = []) => {
    const deadline = performance.now() + seconds * 1000
    for (let pause = 1; ; pause = Math.min(pause * 2, 16)) {
      try {
        if (connection === undefined) throw new Error('the store is closed')
        const statement = statements.get(sql) ?? prepare(connection, sql)
        statements.set(sql, statement)
        return statement(parameters)
      } catch (failure) {
        if (!isBusy(failure) || performance.now() >= deadline) throw storeFailed('SQLite', failure)
      }
      await sleep(pause * (0.5 + Math.random()))
    }
  }
  const close = () => {
    connection?.close()
    connection = undefined
  }
  return { dialect: DIALECT, query, withConnection: (work) => work(query), close }
}

/** SQLite would make the file readable by everyone. Its side files take their mode from this one. */
function createPrivately(file: string): void {
  try {
    // Never opens a file that exists: closing it would drop the locks that this process holds on it.
    closeSync(openSync(file, 'wx', 0o600))
  } catch (failure) {
    if ((failure as NodeJS.ErrnoException).code !== 'EEXIST') throw failure
  }
}

/**
 * Opens or creates a SQLite file, or `':memory:'`, and brings its schema up to date. Several processes on one machine
 * may share the file. Uses `node:sqlite` where Node has it, and otherwise needs the package better-sqlite3.
 *
 * @example
 * ```ts
 * const accounts = new Accounts({ store: await sqliteStore('auth.db'), keys, issuer, audience })
 * ```
 */
export async function sqliteStore(path: string, options?: SqliteStoreOptions): Promise<SqliteStore> {
  const seconds = readOptions('sqliteStore', options, { timeout: optional(timeout) }).timeout ?? 5
  let database: ReturnType<typeof open> | undefined
  try {
    database = open(text(path, 'the path of sqliteStore'), seconds)
    for (const setting of SETTINGS) await database.query(setting)
    await migrate(database)
    const { close } = database
    return Object.assign(sqlStore(database), { close: async () => close() })
  } catch (failure) {
    database?.close()
    throw storeFailed('SQLite', failure)
  }
}
