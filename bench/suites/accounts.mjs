// Whether the cost of a request grows with the number of users, whether expired sessions pile up, and what a flood of
// logins does to token verification.
import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Accounts, hashPassword } from 'ferrojwt/accounts'
import { audience, cheap, formOf, issuer, keys, openStore, password, runSql } from '../../testbed/accounts.mjs'
import { hasPostgres, startPostgres } from '../../testbed/postgres.mjs'
import { lead, quantile, race, verdict } from '../race.mjs'

const number = (count) => count.toLocaleString('en-US')

async function open(address, options) {
  const { store, close } = await openStore(address)
  return { accounts: new Accounts({ store, keys, issuer, audience, passwordCost: cheap, ...options }), store, close }
}

/** `users` users with a session each, written in bulk, and the access tokens of `sample` of them from all over. */
async function populate(address, users, sample) {
  const { accounts, close } = await open(address)
  const hash = await hashPassword(password, cheap)
  const random = address.startsWith('postgres:') ? 'md5(random()::text)' : 'hex(randomblob(16))'
  await runSql(
    address,
    `WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < ${users - 1})
     INSERT INTO ferrojwt_users
       SELECT ${random}, 'u' || i, 'u' || i, i || '@example.com', i || '@example.com', '${hash}', 1, 0, 0, 0 FROM n;
     INSERT INTO ferrojwt_sessions SELECT ${random}, id, 0, ${random}, ${random}, 0, 9999999999 FROM ferrojwt_users`,
  )
  const logins = []
  for (let i = 0; i < sample; i++) {
    logins.push(await accounts.login({ username: `u${Math.floor((i * users) / sample)}`, password }))
  }
  async function getUser(i) {
    const { accessToken, user } = logins[i % sample]
    assert.equal((await accounts.getUser(accessToken)).id, user.id)
  }
  return { getUser, close }
}

async function growth(name, newDatabase, quick) {
  const [few, many, sample] = quick ? [100, 1000, 10] : [10_000, 100_000, 1000]
  const small = await populate(await newDatabase(), few, sample)
  const large = await populate(await newDatabase(), many, sample)
  const ours = { [`${number(few)} users`]: small.getUser, [`${number(many)} users`]: large.getUser }
  const { rows } = await race({ title: `getUser on ${name}, ES256`, ours })
  const ratio = lead(rows[0], rows[1])
  verdict(name, `ten times the users take ${ratio.toFixed(2)}× as long, of 1.25× allowed`, ratio <= 1.25)
  await Promise.all([small.close(), large.close()])
}

/** One login each minute, no logouts, and sessions that last an hour: 60 are live at any time. */
async function pileUp(address, quick) {
  let now = 1_800_000_000
  const { accounts, close } = await open(address, { refreshExpiresIn: '1h', now: () => now })
  await accounts.register(formOf('ada'))
  const logins = quick ? 100 : 3000
  for (let i = 0; i < logins; i++, now += 60) await accounts.login({ username: 'ada', password })
  const kept = (await runSql(address, 'SELECT id FROM ferrojwt_sessions')).length
  verdict('Accounts', `sessions stored after ${number(logins)} logins: ${kept}, of 60 live`, kept <= 60)
  await close()
}

async function flood(quick) {
  const { accounts, close } = await open(':memory:', { passwordCost: {} })
  await accounts.register(formOf('ada'))
  const { accessToken } = await accounts.login({ username: 'ada', password })
  async function timeRequests(label, goesOn) {
    const micros = []
    do {
      const start = performance.now()
      await accounts.verifyAsync(accessToken)
      micros.push((performance.now() - start) * 1000)
    } while (goesOn(micros.length))
    const [median, slow] = [0.5, 0.99].map((share) => quantile(micros, share).toFixed(0))
    console.log(`  ${label.padEnd(38)}median ${median} µs, 99th percentile ${slow} µs`)
  }

  console.log('\nverifyAsync beside failed logins at the default cost')
  await timeRequests('alone', (count) => count < (quick ? 20 : 10_000))
  const count = quick ? 4 : 200
  const start = performance.now()
  let waiting = count
  const guesses = Array.from({ length: count }, (_, i) => {
    const guess = accounts.login({ username: `u${i}`, password }).finally(() => waiting--)
    return assert.rejects(guess, { code: 'ERR_CREDENTIALS_INVALID' })
  })
  await timeRequests(`while ${count} logins are queued`, () => waiting > 0)
  await Promise.all(guesses)
  console.log(`  logins answered each second: ${((count * 1000) / (performance.now() - start)).toFixed(0)}`)
  await close()
}

export default async function ({ quick }) {
  let made = 0
  const folder = mkdtempSync(join(tmpdir(), 'ferrojwt-bench-'))
  const server = hasPostgres ? await startPostgres() : undefined
  const databases = { SQLite: () => join(folder, `${made++}.db`) }
  if (server === undefined) console.log('PostgreSQL is not installed, so only SQLite is measured.')
  else {
    databases.PostgreSQL = async () => {
      await runSql(server.url, `CREATE SCHEMA bench${++made}`)
      return `${server.url}?options=${encodeURIComponent(`-c search_path=bench${made}`)}`
    }
  }
  try {
    for (const [name, newDatabase] of Object.entries(databases)) {
      await growth(name, newDatabase, quick)
      await pileUp(await newDatabase(), quick)
    }
  } finally {
    await server?.stop()
    rmSync(folder, { recursive: true, force: true })
  }
  await flood(quick)
}
