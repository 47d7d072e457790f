import { once } from 'node:events'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import ava from 'ava'
import { Accounts, postgresStore } from 'ferrojwt/accounts'
import pg from 'pg'
import {
  assertEnded,
  audience,
  cheap,
  coded,
  formOf,
  hearWarnings,
  issuer,
  keys,
  openStore,
  password,
  runSql,
  setUp,
  tally,
  times,
} from '../../testbed/accounts.mjs'
import { hasPgBouncer, startPgBouncer } from '../../testbed/pgbouncer.mjs'
import { hasPostgres, startPostgres } from '../../testbed/postgres.mjs'
import { needing } from '../../testbed/skip.mjs'
import { testStore } from './any-store/index.mjs'

const { serial: test, before, after } = needing(ava, 'PostgreSQL', hasPostgres)
const unavailable = coded('ERR_STORE_UNAVAILABLE')

let server
let schemas = 0
before(async () => {
  server = await startPostgres()
})
after.always(() => server?.stop())

async function newDatabase(_t, settings = '') {
  const schema = `test${++schemas}`
  await runSql(server.url, `CREATE SCHEMA ${schema}`)
  return `${server.url}?options=${encodeURIComponent(`-c search_path=${schema} ${settings}`)}`
}

testStore(test, newDatabase)

test('while the database is down every call is unavailable, and after its crash all is as it was', async (t) => {
  const { accounts, join, login } = await setUp(t, await newDatabase(t))
  const [{ accessToken, refreshToken }, ended] = [await join(), await login()]
  await accounts.logout(ended.accessToken)

  await server.kill()
  const calls = ['getUser', 'verifyAsync', 'introspect', 'logout'].map((method) => accounts[method](accessToken))
  calls.push(login(), accounts.register(formOf('bob')), accounts.refresh(refreshToken), openStore(server.url))
  const outcomes = await tally(calls)
  await server.restart()

  t.deepEqual(outcomes, { ERR_STORE_UNAVAILABLE: 8 })
  t.is((await accounts.refresh(refreshToken)).user.username, 'ada')
  await assertEnded(t, accounts, ended)
})

/** Holds a lock that makes every query on users hang, until the returned function is called. */
async function lockUsers(address) {
  const client = new pg.Client({ connectionString: address })
  await client.connect()
  await client.query('BEGIN; LOCK ferrojwt_users')
  return () => client.end()
}

/** The server's own list of a pool's connections, which says `true` for each that is not idle. */
async function connectionsOf(name) {
  const sql = `SELECT state <> 'idle' AS busy FROM pg_stat_activity WHERE application_name = '${name}'`
  return (await runSql(server.url, sql)).map((row) => row.busy)
}

/** While a lock is held, calls time out wave after wave. Neither they nor their connections may pile up on the server. */
async function assertNothingOutlives(t, url) {
  const { accounts, address, join } = await setUp(t, await newDatabase(t))
  const { user, accessToken } = await join()
  const schema = `test${schemas}`
  const pool = new pg.Pool({ connectionString: url, max: 2, application_name: schema })
  t.teardown(() => pool.end())
  const patient = await postgresStore(pool, { schema, timeout: 60 })
  let store
  // On a busy machine, even opening may take longer than this.
  while (store === undefined) store = await postgresStore(pool, { schema, timeout: '300ms' }).catch(() => undefined)

  const unlock = await lockUsers(address)
  t.teardown(unlock)
  for (let wave = 0; wave < 4; wave++) {
    const calls = times(4, (i) =>
      (i + wave) % 2 ? store.findUser('id', 'x') : store.updateUser(user.id, { updatedAt: 1 }),
    )
    await Promise.all(calls.map((call) => t.throwsAsync(call, { ...unavailable, message: /within 0.3 s/ })))
  }
  const settled = (connections) => connections.length <= 2 && !connections.includes(true)
  for (let tries = 0; tries < 100 && !settled(await connectionsOf(schema)); tries++) await sleep(100)
  const connections = await connectionsOf(schema)
  t.true(settled(connections), `with the lock still held, the server has ${JSON.stringify(connections)}`)

  await unlock()
  t.is((await patient.findUser('id', user.id)).generation, 0)
  await t.notThrowsAsync(accounts.getUser(accessToken))
  t.deepEqual((await pool.query('SHOW statement_timeout')).rows, [{ statement_timeout: '0' }])
  t.is(pool.listenerCount('error'), 1)
}

test('a statement that times out is ended on the server, keeps no connection and writes nothing', (t) =>
  assertNothingOutlives(t, server.url))

const withPgBouncer = needing(ava, 'PgBouncer', hasPostgres && hasPgBouncer).serial

for (const mode of ['session', 'transaction']) {
  withPgBouncer(`the same holds behind PgBouncer in ${mode} mode`, async (t) => {
    const bouncer = await startPgBouncer(server, mode)
    t.teardown(bouncer.stop)
    await assertNothingOutlives(t, bouncer.url)
  })
}

/** Everything works on a pool that takes only single statements, and its owner is told what it goes without. */
async function assertWorksPlainly(t, pool) {
  const heard = hearWarnings(t)
  const store = await postgresStore(pool, { timeout: 60 })
  const accounts = new Accounts({ store, keys, issuer, audience, passwordCost: cheap })
  t.deepEqual(await tally(times(8, () => accounts.register(formOf('ada')))), { ok: 1, ERR_USER_EXISTS: 7 })
  const login = await accounts.refresh((await accounts.login({ username: 'ada', password })).refreshToken)
  t.deepEqual(await tally(times(8, () => accounts.logoutAll(login.user.id))), { ok: 8 })
  await assertEnded(t, accounts, login)
  t.regex((await heard('FERROJWT_POSTGRES_POOL')).join(), /statement_timeout/)
  await t.throwsAsync(postgresStore(pool, { schema: 'public', timeout: 60 }), coded('ERR_OPTION_INVALID'))
}

withPgBouncer('PgBouncer in statement mode serves a schema that is current', async (t) => {
  await setUp(t, server.url)
  t.teardown(() => runSql(server.url, 'DROP TABLE ferrojwt_sessions, ferrojwt_users, ferrojwt_migrations'))
  const bouncer = await startPgBouncer(server, 'statement')
  t.teardown(bouncer.stop)
  const pool = new pg.Pool({ connectionString: bouncer.url })
  t.teardown(() => pool.end())
  await assertWorksPlainly(t, pool)
})

test('a pool that prepares every statement, as pg-native does, makes its schema and serves it', async (t) => {
  class Client extends pg.Client {
    query(text, values) {
      return super.query({ text, values, queryMode: 'extended' })
    }
  }
  const connectionString = await newDatabase(t, '-c default_transaction_isolation=serializable')
  const pool = new pg.Pool({ connectionString, Client })
  t.teardown(() => pool.end())
  await assertWorksPlainly(t, pool)
})

test('one failure while the store opens does not cost it its time-outs', async (t) => {
  const heard = hearWarnings(t)
  let failures = 0
  class Client extends pg.Client {
    query(text, values) {
      return text.startsWith('BEGIN') && failures++ === 0 ? Promise.reject(new Error('cut')) : super.query(text, values)
    }
  }
  const pool = new pg.Pool({ connectionString: await newDatabase(t), Client })
  t.teardown(() => pool.end())
  await postgresStore(pool, { timeout: 60 })
  t.deepEqual(await heard('FERROJWT_POSTGRES_POOL'), [])
})

test('a logout outlives a crash where commits do not wait for the disk by default', async (t) => {
  const { accounts, address, join } = await setUp(t, await newDatabase(t, '-c synchronous_commit=off'))
  const login = await join()
  await runSql(address, 'CHECKPOINT')
  await accounts.logout(login.accessToken)
  await server.restart()
  await assertEnded(t, accounts, login)
})

test("another service's tables further down the search_path are used only with a warning, or not at all", async (t) => {
  const heard = hearWarnings(t)
  await (await setUp(t, await newDatabase(t))).join()
  const [theirs, ours] = [`test${schemas}`, 'Our "staff"']
  await runSql(server.url, 'CREATE SCHEMA "Our ""staff"""; CREATE SCHEMA staff')
  async function findsAda(options) {
    const url = `${server.url}?options=${encodeURIComponent(`-c search_path=staff,${theirs}`)}`
    const { store, close } = await openStore(url, { timeout: 60, ...options })
    t.teardown(close)
    return (await store.findUser('usernameKey', 'ada')) !== undefined
  }
  t.deepEqual([await findsAda({ schema: ours }), await findsAda({ schema: theirs })], [false, true])
  t.deepEqual(await heard('FERROJWT_POSTGRES_SCHEMA'), [])
  t.true(await findsAda())
  t.regex((await heard('FERROJWT_POSTGRES_SCHEMA')).join(), new RegExp(`"${theirs}".*"staff".*option schema`))
  t.false(await findsAda({ schema: 'staff' }))
  for (const schema of ['missing', undefined, '', 'a\0', 'x'.repeat(64), 'x"; DROP SCHEMA staff; --']) {
    await t.throwsAsync(findsAda({ schema }), coded('ERR_OPTION_INVALID'))
  }
})

test('whatever a caller gives the store stays a value', async (t) => {
  const { join, store } = await setUp(t, await newDatabase(t))
  await join()
  for (const value of ["' OR '1'='1", "\\' OR true --", '$1', '--', ['0 OR true'], { toString: () => 'id' }]) {
    t.is(await store.findUser('id', value), undefined)
  }
})

test('a connection that is cut in the middle of a query fails that query alone', async (t) => {
  const { address, store } = await setUp(t, await newDatabase(t))
  const unlock = await lockUsers(address)
  const failure = t.throwsAsync(store.findUser('id', 'x'), unavailable)
  const cut = `SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted AND relation = 'ferrojwt_users'::regclass`
  while ((await runSql(address, cut)).length === 0);
  await failure
  await unlock()
  t.is(await store.findUser('id', 'x'), undefined)
})

test('a server that accepts a connection and says nothing times out', async (t) => {
  const sockets = []
  const silent = createServer((socket) => sockets.push(socket)).listen(0, '127.0.0.1')
  await once(silent, 'listening')
  const connected = once(silent, 'connection')
  const pool = new pg.Pool({ host: '127.0.0.1', port: silent.address().port, user: 'nobody' })
  await t.throwsAsync(postgresStore(pool, { timeout: '100ms' }), { ...unavailable, message: /no answer/ })
  await connected
  for (const socket of sockets) socket.destroy()
  silent.close()
  await pool.end()
})

test("an error never shows the row that PostgreSQL refused, with the user's hash", async (t) => {
  const { accounts, address } = await setUp(t, await newDatabase(t))
  await runSql(address, "ALTER TABLE ferrojwt_users ADD CHECK (username <> 'ada')")
  const error = await t.throwsAsync(accounts.register(formOf('ada')), unavailable)
  t.is(error.cause.code, '23514')
  t.notRegex(inspect(error, { depth: null }), /argon2/)
})

test('races end the same way where transactions are serializable by default', async (t) => {
  const address = await newDatabase(t, '-c default_transaction_isolation=serializable')
  t.deepEqual(await tally(times(8, () => setUp(t, address))), { ok: 8 })
  const { accounts, login } = await setUp(t, address)
  t.deepEqual(await tally(times(20, () => accounts.register(formOf('ada')))), { ok: 1, ERR_USER_EXISTS: 19 })
  const { refreshToken, user } = await login()
  t.like(await tally(times(20, () => accounts.refresh(refreshToken))), { ok: 1, ERR_STORE_UNAVAILABLE: undefined })
  t.deepEqual(await tally(times(20, () => accounts.logoutAll(user.id))), { ok: 20 })
})

test('a role that may only read and write rows can use a current schema', async (t) => {
  const { address } = await setUp(t, await newDatabase(t))
  await runSql(
    address,
    `CREATE ROLE service LOGIN; GRANT USAGE ON SCHEMA test${schemas} TO service;
     GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA test${schemas} TO service`,
  )
  await t.notThrowsAsync((await setUp(t, address.replace('postgres@', 'service@'))).join())
})

test('anything but a pool is refused, and a URL is not repeated', async (t) => {
  for (const bad of [undefined, {}, new pg.Client(server.url), 'postgres://user:hunter2@127.0.0.1/db']) {
    t.notRegex((await t.throwsAsync(postgresStore(bad), coded('ERR_OPTION_INVALID'))).message, /hunter2/)
  }
})
