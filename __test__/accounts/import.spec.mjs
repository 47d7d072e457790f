import { createRequire } from 'node:module'
import ava from 'ava'
import bcrypt from 'bcryptjs'
import fc from 'fast-check'
import { hashPassword, verifyPassword } from 'ferrojwt/accounts'
import {
  assertEnded,
  cheap,
  coded,
  hearWarnings,
  newSqliteFile,
  password,
  runSql,
  setUp,
  tally,
} from '../../testbed/accounts.mjs'

const test = ava.serial
const wrong = coded('ERR_CREDENTIALS_INVALID')
const oldHash = bcrypt.hashSync(password, 4)
const userWith = (passwordHash, username = 'ada') => ({ username, email: `${username}@example.com`, passwordHash })

/** Time would be a flaky witness, so this lists the kinds of hash that the loaded binary is asked to check. */
function watchHashes(t) {
  const { cache } = createRequire(import.meta.url)
  const addon = Object.values(cache).find(({ exports }) => exports?.verifyPasswordLater).exports
  const original = addon.verifyPasswordLater
  t.teardown(() => Object.assign(addon, { verifyPasswordLater: original }))
  let kinds
  addon.verifyPasswordLater = (mailbox, ticket, bytes, hash) => {
    kinds?.push(/^\$2.\$(\d\d)/.exec(hash)?.[1] ?? hash.split('$')[3])
    original(mailbox, ticket, bytes, hash)
  }
  return async (refused) => {
    kinds = []
    await t.throwsAsync(refused(), wrong)
    return kinds.sort()
  }
}

for (const [kind, make] of Object.entries({
  'bcrypt 2b': () => oldHash,
  'bcrypt 2a': () => oldHash.replace('$2b$', '$2a$'),
  'bcrypt 2y': () => oldHash.replace('$2b$', '$2y$'),
  'Argon2 of another cost': () => hashPassword(password, { ...cheap, memory: 256 }),
})) {
  test(`a user imported with ${kind} logs in, and from then on has a hash of ours`, async (t) => {
    const { accounts, login, store } = await setUp(t, ':memory:')
    const user = await accounts.importUser(userWith(await make()))
    await t.throwsAsync(login('ada', 'guess'), wrong)
    t.deepEqual((await login()).user, user)
    t.regex((await store.findUser('id', user.id)).passwordHash, /^\$argon2id\$v=19\$m=128,/)
    await t.notThrowsAsync(login())
  })
}

test('a password that the other system hashed with a decomposed accent, or cut at 72 bytes, still works', async (t) => {
  const { accounts, login } = await setUp(t, ':memory:')
  for (const [name, given] of Object.entries({ ada: 'cafe\u0301 noir', bob: 'é'.repeat(50), eve: 'short' })) {
    const passwordHash = bcrypt.hashSync(given, 4)
    t.true(await verifyPassword(given, passwordHash))
    await accounts.importUser(userWith(passwordHash, name))
    for (const _ of ['before the rehash', 'after it']) await t.notThrowsAsync(login(name, given))
  }
  await t.throwsAsync(login('bob', 'é'.repeat(40)), wrong)
})

test('an imported user keeps their id and may be inactive, and takes nothing that is taken', async (t) => {
  const { accounts, login } = await setUp(t, ':memory:')
  await accounts.importUser({ id: 42, email: 'ada@example.com', passwordHash: oldHash })
  t.is((await accounts.verifyAsync((await login('ada@example.com')).accessToken)).sub, '42')
  await accounts.importUser({ ...userWith(oldHash, 'bob'), active: false })
  await t.throwsAsync(login('bob'), wrong)
  for (const [field, value] of Object.entries({ id: '42', email: 'BOB@example.com', username: 'Bob' })) {
    const taken = accounts.importUser({ ...userWith(oldHash, 'eve'), [field]: value })
    t.is((await t.throwsAsync(taken, coded('ERR_USER_EXISTS'))).field, field)
  }
})

test("a user who is imported under an erased user's id does not get their sessions", async (t) => {
  const { accounts, address, login } = await setUp(t, newSqliteFile(t))
  await accounts.importUser({ ...userWith(oldHash, 'ada'), id: 42 })
  const erased = await login()
  // As in the sqlite3 shell, where this is the default.
  await runSql(address, 'PRAGMA foreign_keys = OFF; DELETE FROM ferrojwt_users')
  await accounts.importUser({ ...userWith(oldHash, 'bob'), id: 42 })
  await assertEnded(t, accounts, erased)
})

test('what cannot be imported is refused by its field, and never repeated', async (t) => {
  const { accounts } = await setUp(t, ':memory:')
  const costly = (await hashPassword(password, cheap)).replace('m=128', 'm=4194304')
  const shortSalt = `$argon2id$v=19$m=128,t=1,p=1$AAAAAA$${'A'.repeat(43)}`
  const bad = {
    passwordHash: [
      password,
      '',
      undefined,
      oldHash.replace('$04$', '$16$'),
      oldHash.replace('$2b', '$2x'),
      shortSalt,
      costly,
    ],
    id: [undefined, '', 'a b', 1.5],
    active: [undefined, 0, 'false'],
  }
  for (const [field, values] of Object.entries(bad)) {
    for (const value of values) {
      const refused = accounts.importUser({ ...userWith(oldHash), [field]: value })
      const error = await t.throwsAsync(refused, coded('ERR_FIELD_INVALID'))
      t.is(error.field, field)
      t.notRegex(error.message, /horse/)
    }
  }
  t.deepEqual((await accounts.listUsers()).users, [])
})

test('a damaged hash is imported or refused by its field, and nothing else', async (t) => {
  const { accounts } = await setUp(t, ':memory:')
  const hashes = fc.constantFrom(oldHash, await hashPassword(password, cheap))
  let count = 0
  const property = fc.asyncProperty(
    hashes,
    fc.nat(95),
    fc.nat(2),
    fc.string({ unit: 'binary', maxLength: 2 }),
    async (hash, at, cut, put) => {
      const damaged = hash.slice(0, at) + put + hash.slice(at + cut)
      const outcome = await accounts.importUser(userWith(damaged, `user${count++}`)).catch((error) => error)
      return outcome.active === true || outcome.field === 'passwordHash'
    },
  )
  await t.notThrowsAsync(fc.assert(property, { seed: 1, numRuns: 500 }))
})

test('a wrong password, an unknown user and an inactive one each cost one hash of one size', async (t) => {
  const { accounts, join, login } = await setUp(t, ':memory:')
  await join('ada')
  await accounts.deactivate((await join('bob')).user.id)
  const workOf = watchHashes(t)
  for (const attempt of [['ada', 'guess'], ['nobody'], ['bob']]) {
    t.deepEqual(await workOf(() => login(...attempt)), ['m=128,t=1,p=1'])
  }
})

test('with bcrypt and unreadable hashes in the store, every refusal is the same error for the same work', async (t) => {
  const heard = hearWarnings(t)
  const { accounts, build, join, store } = await setUp(t, ':memory:')
  await accounts.importUser(userWith(oldHash, 'old'))
  await join('new')
  const { user } = await join('odd')
  await store.updateUser(user.id, { passwordHash: 'md5:secret', updatedAt: 1 })
  const workOf = watchHashes(t)
  const restarted = build()
  for (const [guess, work] of [
    ['guess', ['04', 'm=128,t=1,p=1']],
    ['gue\u0301ss', ['04', '04', 'm=128,t=1,p=1', 'm=128,t=1,p=1']],
  ]) {
    for (const username of ['nobody', 'old', 'new', 'odd']) {
      t.deepEqual(await workOf(() => restarted.login({ username, password: guess })), work, username)
    }
  }
  const [message, ...others] = await heard('FERROJWT_PASSWORD_HASH')
  t.deepEqual([message.includes(user.id), message.includes('secret'), others], [true, false, []])
})

test('a store that cannot list its users still refuses and admits them, with a warning', async (t) => {
  const heard = hearWarnings(t)
  const { build, join, store } = await setUp(t, ':memory:')
  await join()
  const accounts = build({ store: { ...store, listUsers: () => Promise.reject(new Error('not written')) } })
  const logins = ['guess', password].map((given) => accounts.login({ username: 'ada', password: given }))
  t.deepEqual(await tally(logins), { ERR_CREDENTIALS_INVALID: 1, ok: 1 })
  t.regex((await heard('FERROJWT_USERS_NOT_SAMPLED'))[0], /not written/)
})
