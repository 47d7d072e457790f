import { once } from 'node:events'
import { createServer } from 'node:net'
import { inspect } from 'node:util'
import ava from 'ava'
import { postgresStore } from 'ferrojwt/accounts'
import pg from 'pg'
import { assertEnded, coded, formOf, openStore, runSql, setUp, tally, times } from '../../testbed/accounts.mjs'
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

test('a query that hangs times out, and neither it nor one that waited for the pool keeps a connection', async (t) => {
  const { address } = await setUp(t, await newDatabase(t))
  const pool = new pg.Pool({ connectionString: address, max: 1 })
  t.teardown(() => pool.end())
  const patient = await postgresStore(pool, { timeout: 60 })
  const store = await postgresStore(pool, { timeout: 2 })
  const unlock = await lockUsers(address)
  await Promise.all(times(3, () => t.throwsAsync(store.findUser('id', 'x'), { ...unavailable, message: /within 2 s/ })))
  await unlock()
  t.is(await patient.findUser('id', 'x'), undefined)
  t.is(pool.listenerCount('error'), 1)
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
