import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import ava from 'ava'
import { build } from 'esbuild'
import { sqliteStore } from 'ferrojwt/accounts'
import {
  coded,
  connectSqlite,
  formOf,
  newSqliteFile as newDatabase,
  openStore,
  setUp,
  tally,
} from '../../testbed/accounts.mjs'
import { testStore } from './any-store/index.mjs'

const test = ava.serial
const unavailable = coded('ERR_STORE_UNAVAILABLE')

testStore(test, newDatabase)

test('a closed store is unavailable, and lets no token in', async (t) => {
  const { accounts, join, login, store } = await setUp(t, ':memory:')
  const { accessToken, refreshToken } = await join()
  await store.close()
  const calls = ['getUser', 'verifyAsync', 'introspect', 'logout'].map((method) => accounts[method](accessToken))
  calls.push(login(), accounts.register(formOf('bob')), accounts.refresh(refreshToken))
  t.deepEqual(await tally(calls), { ERR_STORE_UNAVAILABLE: 7 })
})

test("a write waits for another connection's lock without blocking the event loop, up to its time-out", async (t) => {
  const { address, store, join } = await setUp(t, newDatabase(t))
  const { user } = await join()
  const { store: impatient } = await openStore(address, { timeout: '50ms' })
  t.teardown(impatient.close)
  const other = connectSqlite(address)
  t.teardown(() => other.close())

  other.exec('BEGIN IMMEDIATE')
  await t.throwsAsync(impatient.updateUser(user.id, { updatedAt: 1 }), { ...unavailable, message: /locked/ })
  const write = store.updateUser(user.id, { updatedAt: 2 })
  await nextTurn()
  t.is((await store.findUser('id', user.id)).generation, 0)
  other.exec('COMMIT')
  t.like(await write, { generation: 1, updatedAt: 2 })
})

// kill -9 leaves the system's cache alone, so only the setting shows that a commit would outlive a power cut.
test("the store's connection syncs each commit to disk", async (t) => {
  const probe = connectSqlite(':memory:')
  const driver = Object.getPrototypeOf(probe)
  probe.close()
  const { prepare } = driver
  t.teardown(() => Object.assign(driver, { prepare }))
  let connection
  driver.prepare = function (sql) {
    connection = this
    return prepare.call(this, sql)
  }
  await (await setUp(t, newDatabase(t))).join()
  t.is(connection.prepare('PRAGMA synchronous').get().synchronous, 2)
  t.is(connection.prepare('PRAGMA journal_mode').get().journal_mode, 'wal')
})

test('a path that cannot be a database is refused, and its file is left alone', async (t) => {
  const path = newDatabase(t)
  const notes = 'not a database\n'.repeat(100)
  writeFileSync(path, notes)
  for (const bad of [path, dirname(path), join(dirname(path), 'missing', 'auth.db'), `${path}\0`]) {
    await t.throwsAsync(sqliteStore(bad), unavailable)
  }
  t.is(readFileSync(path, 'utf8'), notes)
  for (const bad of [undefined, '', 5]) await t.throwsAsync(sqliteStore(bad), coded('ERR_OPTION_INVALID'))
  await t.throwsAsync(sqliteStore(':memory:', { timeOut: 1 }), coded('ERR_OPTION_INVALID'))
})

if (process.platform !== 'win32') {
  test('only their owner can read the files, also when they are made through symbolic links', async (t) => {
    const [direct, target, link] = [newDatabase(t), newDatabase(t), newDatabase(t)]
    symlinkSync(target, `${link}.next`)
    symlinkSync('auth.db.next', link)
    for (const [path, folder] of [
      [direct, dirname(direct)],
      [link, dirname(target)],
    ]) {
      await setUp(t, path)
      const modes = readdirSync(folder).map((name) => statSync(join(folder, name)).mode & 0o777)
      t.deepEqual(modes, [0o600, 0o600, 0o600])
    }
  })
}

test('a bundle pulls in no driver, and without one the error says what to install', async (t) => {
  const outfile = join(dirname(newDatabase(t)), 'bundle.cjs')
  const contents = `
    require('ferrojwt/accounts').sqliteStore(':memory:')
      .then(() => console.log('opened'), (error) => console.log(error.code, error.message))`
  const stdin = { contents, resolveDir: fileURLToPath(new URL('.', import.meta.url)) }
  const { metafile, warnings } = await build({
    stdin,
    outfile,
    bundle: true,
    platform: 'node',
    loader: { '.node': 'copy' },
    metafile: true,
  })
  t.deepEqual([warnings, Object.keys(metafile.inputs).filter((input) => input.includes('sqlite3'))], [[], []])
  const printed = execFileSync(process.execPath, ['--no-warnings', outfile], {
    encoding: 'utf8',
    env: { ...process.env, NODE_PATH: '' },
  })
  t.regex(
    printed,
    process.getBuiltinModule('node:sqlite') ? /^opened/ : /^ERR_OPTION_INVALID .*npm install better-sqlite3/,
  )
})
