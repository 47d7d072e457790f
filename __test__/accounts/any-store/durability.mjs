import { fork } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { coded, formOf, openStore, runSql, setUp, times } from '../../../testbed/accounts.mjs'

const fixture = (name) => new URL(`../fixtures/${name}`, import.meta.url)

/** Resolves to a writer process that has loaded and is waiting for the word. */
async function startWriter(t, address, prefix, count) {
  const stdio = ['ignore', 'pipe', 'inherit', 'ipc']
  const child = fork(fixture('writer.mjs'), [address, prefix, count], { stdio, execArgv: ['--no-warnings'] })
  t.teardown(() => child.kill('SIGKILL'))
  await once(child, 'message')
  return child
}

export function durability(test, _fresh, newDatabase) {
  test('after kill -9 during writes, every acknowledged registration, login and logout holds', async (t) => {
    const address = await newDatabase(t)
    const writer = await startWriter(t, address, 'user', Number.POSITIVE_INFINITY)
    const exit = once(writer, 'exit')
    writer.send('go')
    const facts = []
    for await (const line of createInterface(writer.stdout)) {
      if (facts.push(JSON.parse(line)) === 60) writer.kill('SIGKILL')
    }
    t.deepEqual(await exit, [null, 'SIGKILL'])

    const { accounts } = await setUp(t, address)
    t.deepEqual([...new Set(facts.flatMap(Object.keys))].sort(), ['loggedOut', 'open', 'registered'])
    for (const { registered, open, loggedOut } of facts) {
      if (registered) t.truthy(await accounts.findUser({ username: registered }))
      if (open) await t.notThrowsAsync(accounts.refresh(open))
      if (loggedOut) await t.throwsAsync(accounts.refresh(loggedOut), coded('ERR_TOKEN_REVOKED'))
    }
  })

  test('processes that start at once on an empty database all get to work, and exit by themselves', async (t) => {
    const address = await newDatabase(t)
    const writers = await Promise.all(times(3, (i) => startWriter(t, address, `process${i}`, 2)))
    const exits = writers.map((writer) => once(writer, 'exit'))
    for (const writer of writers) writer.send('go')
    t.deepEqual(
      await Promise.all(exits),
      times(3, () => [0, null]),
    )
    t.is((await runSql(address, 'SELECT id FROM ferrojwt_users')).length, 3 * 4 * 2)
  })

  test('stores opened at once migrate once', async (t) => {
    const address = await newDatabase(t)
    for (const { close } of await Promise.all(times(8, () => openStore(address)))) await close()
    t.deepEqual(
      (await runSql(address, 'SELECT version FROM ferrojwt_migrations')).map((row) => row.version),
      [1],
    )
  })

  test('a migration that fails leaves nothing behind, and can be run again', async (t) => {
    const address = await newDatabase(t)
    await runSql(address, 'CREATE TABLE ferrojwt_sessions (in_the_way INTEGER)')
    await t.throwsAsync(openStore(address), coded('ERR_STORE_UNAVAILABLE'))
    await t.throwsAsync(runSql(address, 'SELECT * FROM ferrojwt_users'), { message: /no such table|does not exist/ })
    await runSql(address, 'DROP TABLE ferrojwt_sessions')
    await t.notThrowsAsync((await setUp(t, address)).join())
  })

  test('a schema from a later release is refused', async (t) => {
    const { address } = await setUp(t, await newDatabase(t))
    await runSql(address, 'INSERT INTO ferrojwt_migrations VALUES (1000)')
    await t.throwsAsync(openStore(address), { ...coded('ERR_STORE_UNAVAILABLE'), message: /version 1000.*upgrade/ })
  })

  test('a database written at version 1 still opens, with its users and sessions', async (t) => {
    const address = await newDatabase(t)
    const dump = readFileSync(fixture('version-1.sql'), 'utf8')
    await runSql(address, address.startsWith('postgres:') ? dump : dump.replaceAll(' COLLATE "C"', ''))
    const noted = (name) => new RegExp(`^-- ${name}: (.+)$`, 'm').exec(dump)[1]
    const { accounts, login } = await setUp(t, address, { now: Number(noted('time')) })

    t.is((await login('ZOË.STRASSE', noted('password'))).user.username, 'Zoë.Straße')
    await t.throwsAsync(login('gone', noted('password')), coded('ERR_CREDENTIALS_INVALID'))
    await t.throwsAsync(accounts.register(formOf('GONE')), coded('ERR_USER_EXISTS'))
    await t.notThrowsAsync(accounts.refresh(noted('current refresh token')))
    await t.throwsAsync(accounts.refresh(noted('spent refresh token')), coded('ERR_TOKEN_USED'))
  })
}
