import { mkdtempSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join as joinPath } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { JwtError, KeyPair } from 'ferrojwt'
import { Accounts, postgresStore, sqliteStore } from 'ferrojwt/accounts'
import pg from 'pg'

export const issuer = 'https://auth.example.com'
export const audience = 'api'
export const password = 'correct horse battery'
export const keys = KeyPair.generate('ES256')
export const cheap = { memory: 128, iterations: 1, allowWeak: true }

/** What `t.throwsAsync` should expect. */
export const coded = (code) => ({ instanceOf: JwtError, code })
export const formOf = (username) => ({ username, email: `${username}@example.com`, password })
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

/** Counts how promises ended: `ok`, or by error code. */
export async function tally(promises) {
  const counts = {}
  for (const { status, reason } of await Promise.allSettled(promises)) {
    const outcome = status === 'fulfilled' ? 'ok' : reason.code
    counts[outcome] = (counts[outcome] ?? 0) + 1
  }
  return counts
}

/** Listens from now on, and gives a function that resolves to the messages of the warnings with a code. */
export function hearWarnings(t) {
  const warnings = []
  const listener = (warning) => warnings.push(warning)
  process.on('warning', listener)
  t.teardown(() => process.off('warning', listener))
  return (code) => nextTurn().then(() => warnings.filter((one) => one.code === code).map((one) => one.message))
}

/** A path in a folder that is removed after the test. */
export function newSqliteFile(t) {
  const folder = mkdtempSync(joinPath(tmpdir(), 'ferrojwt-sqlite-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  return joinPath(folder, 'auth.db')
}

/** An address is a PostgreSQL URL, the path of a SQLite file, or an open SQLite database. */
const isPostgres = (address) => typeof address === 'string' && address.startsWith('postgres://')

/** Where Node has it, tests and their stores both use it, since two copies of SQLite must not share a file. */
const builtIn = () => process.getBuiltinModule('node:sqlite')?.DatabaseSync

/** Opens a store, with a time-out that a busy machine will not reach. */
export async function openStore(address, options = { timeout: 60 }) {
  if (!isPostgres(address)) {
    const driver = typeof address === 'string' && builtIn() ? 'node:sqlite' : undefined
    const store = await sqliteStore(address, { driver, ...options })
    return { store, close: store.close }
  }
  const pool = new pg.Pool({ connectionString: address })
  try {
    return { store: await postgresStore(pool, options), pool, close: () => pool.end() }
  } catch (error) {
    await pool.end()
    throw error
  }
}

/** A connection to a SQLite file that does not go through ferrojwt. */
export function connectSqlite(path) {
  const Driver = builtIn() ?? createRequire(import.meta.url)('better-sqlite3')
  return new Driver(path)
}

/** Runs SQL behind the store's back, and gives the rows of a SELECT. */
export async function runSql(address, sql) {
  if (isPostgres(address)) {
    const client = new pg.Client({ connectionString: address })
    await client.connect()
    return client
      .query(sql)
      .then(({ rows }) => rows)
      .finally(() => client.end())
  }
  const database = connectSqlite(address)
  try {
    return sql.startsWith('SELECT') ? database.prepare(sql).all() : database.exec(sql)
  } catch (cause) {
    // ava does not take better-sqlite3's errors for errors.
    throw new Error(cause.message, { cause })
  } finally {
    database.close()
  }
}

/** `Accounts` on the database at `address`, with a clock that the test moves. */
export async function setUp(t, address, options) {
  const { store, close } = await openStore(address)
  t.teardown(close)
  const clock = { now: Math.floor(Date.now() / 1000) }
  const build = (more) =>
    new Accounts({ store, keys, issuer, audience, passwordCost: cheap, now: () => clock.now, ...options, ...more })
  const accounts = build()
  const login = (username = 'ada', given = password) => accounts.login({ username, password: given })
  /** Registers a user and logs them in. */
  const join = (username = 'ada') => accounts.register(formOf(username)).then(() => login(username))
  return { accounts, address, store, clock, build, login, join }
}

/** Makes `action` happen just before the store's next call of `method`, as a racing request might. */
export function before(store, method, action) {
  const original = store[method]
  store[method] = async (...parameters) => {
    store[method] = original
    await action()
    return original(...parameters)
  }
}

/** Asserts that no way of using a session's tokens works. */
export async function assertEnded(t, accounts, { accessToken, refreshToken }) {
  await t.throwsAsync(accounts.getUser(accessToken), coded('ERR_TOKEN_REVOKED'))
  await t.throwsAsync(accounts.verifyAsync(accessToken), coded('ERR_TOKEN_REVOKED'))
  t.deepEqual(await accounts.introspect(accessToken), { active: false })
  await t.throwsAsync(accounts.refresh(refreshToken), coded('ERR_TOKEN_REVOKED'))
}
