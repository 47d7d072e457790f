import { createRequire } from 'node:module'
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

/** An address is a PostgreSQL URL or the path of a SQLite file. */
const isPostgres = (address) => address.startsWith('postgres://')

/** Opens a store, with a time-out that a busy machine will not reach. */
export async function openStore(address, options = { timeout: 60 }) {
  if (!isPostgres(address)) {
    const store = await sqliteStore(address, options)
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
  const Driver =
    process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? createRequire(import.meta.url)('better-sqlite3')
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
