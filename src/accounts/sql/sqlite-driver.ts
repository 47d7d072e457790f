import { createRequire } from 'node:module'
import { join } from 'node:path'
import { UsageError } from '../../main/errors'
import type { Row } from './database'

/** What `node:sqlite` and better-sqlite3 have in common. */
export interface SqliteStatement {
  /** Only better-sqlite3 has it, and it refuses `all` on a statement that gives no rows. */
  readonly reader?: boolean
  all(...parameters: unknown[]): Row[]
  run(...parameters: unknown[]): unknown
}

export interface SqliteConnection {
  prepare(sql: string): SqliteStatement
  close(): void
}

type SqliteDriver = new (file: string) => SqliteConnection

/** `node:sqlite` where Node has it, else better-sqlite3. Neither is named in a way that a bundler would follow. */
export function loadSqliteDriver(): SqliteDriver {
  const builtIn = process.getBuiltinModule?.('node:sqlite') as { DatabaseSync: SqliteDriver } | undefined
  if (builtIn !== undefined) return builtIn.DatabaseSync
  try {
    // A bundle in ES module form has no `__filename`.
    const from = typeof __filename === 'string' ? __filename : (process.argv[1] ?? join(process.cwd(), 'index.js'))
    return createRequire(from)('better-sqlite3') as SqliteDriver
  } catch (cause) {
    const message = `sqliteStore needs node:sqlite, which Node ${process.versions.node} lacks, or better-sqlite3`
    throw new UsageError('ERR_OPTION_INVALID', `${message}: npm install better-sqlite3`, { cause })
  }
}

/** Whether another connection holds the lock: `SQLITE_BUSY` and its extended codes, as each driver reports them. */
export function isBusy(failure: unknown): boolean {
  const { code, errcode } = Object(failure) as { code?: unknown; errcode?: unknown }
  return typeof errcode === 'number' ? (errcode & 0xff) === 5 : String(code).startsWith('SQLITE_BUSY')
}
