import { createRequire } from 'node:module'
import { dirname } from 'node:path'
import ava from 'ava'
import { audience, cheap, formOf, issuer, newSqliteFile, password, tally, times } from '../../testbed/accounts.mjs'

const test = ava.serial
const require = createRequire(import.meta.url)
const secret = 'f3Kq9vXw7LpZ2mNc8RtYb5HdJ6sGa1Ue'

/** A new copy of the package's JavaScript, as a bundler makes for each kind of route. */
function evaluate() {
  const folder = dirname(require.resolve('ferrojwt'))
  for (const file of Object.keys(require.cache)) if (file.startsWith(folder)) delete require.cache[file]
  const copy = { ...require('ferrojwt'), ...require('ferrojwt/tokens'), ...require('ferrojwt/accounts') }
  const keys = copy.SecretKey.from(secret)
  return {
    ...copy,
    keys,
    mint: (options) => new copy.TokenMint({ issuer, audience, purpose: 'link', keys, ...options }),
  }
}
const [routes, pages] = [evaluate(), evaluate()]

test('a default mint whose module is evaluated twice accepts a token once, and revokes for both', async (t) => {
  t.not(routes.TokenMint, pages.TokenMint)
  const [first, second] = [routes.mint(), pages.mint()]
  const token = first.generateToken('ada')
  t.deepEqual(await tally([first.validateToken(token), second.validateToken(token)]), { ok: 1, ERR_TOKEN_USED: 1 })
  const open = second.generateToken('ada')
  await first.revokeSubject('ada')
  await t.throwsAsync(second.validateToken(open), { code: 'ERR_TOKEN_REVOKED' })
})

test('default mints of other purposes, audiences or issuers revoke nothing for each other', async (t) => {
  const mint = routes.mint()
  const token = mint.generateToken('bob')
  for (const other of [{ purpose: 'other' }, { audience: 'other' }, { issuer: 'other' }]) {
    await pages.mint(other).revokeSubject('bob')
  }
  await t.notThrowsAsync(mint.validateToken(token))
})

test("default mints that differ only in their key, as tenants' do, revoke nothing for each other", async (t) => {
  const [ours, theirs] = times(2, () => routes.KeyPair.generate('EdDSA'))
  const mint = routes.mint({ keys: ours })
  const token = mint.generateToken('1')
  await routes.mint({ keys: theirs }).revokeSubject('1')
  await t.notThrowsAsync(mint.validateToken(token))
  await t.throwsAsync(routes.mint({ keys: ours.publicKey }).validateToken(token), { code: 'ERR_TOKEN_USED' })
})

test('default mints on a ring share their memory however far it has rotated', async (t) => {
  const [old, next] = ['old', 'next'].map((kid) => routes.KeyPair.generate('EdDSA', { kid }))
  const keys = new routes.KeyRing([old])
  const first = routes.mint({ keys })
  keys.add(next).activate('next').remove('old')
  const second = routes.mint({ keys })
  const token = first.generateToken('ada')
  t.deepEqual(await tally([first.validateToken(token), second.validateToken(token)]), { ok: 1, ERR_TOKEN_USED: 1 })
})

test('a default mint that is made under a fake Date takes its own tokens', async (t) => {
  const earlier = routes.mint()
  const { now } = Date
  t.teardown(() => Object.assign(Date, { now }))
  Date.now = () => 1_600_000_000_000
  const mint = routes.mint()
  const token = mint.generateToken('eve')
  await t.notThrowsAsync(mint.validateToken(token))
  await t.throwsAsync(earlier.validateToken(token), { code: 'ERR_TOKEN_USED' })
})

test('wrong passwords are counted once for a database, however often its Accounts is made', async (t) => {
  async function open(copy, path) {
    const store = await copy.sqliteStore(path)
    t.teardown(store.close)
    return new copy.Accounts({ store, keys: copy.keys, issuer, audience, passwordCost: cheap, throttle: { limit: 2 } })
  }
  const path = newSqliteFile(t)
  const both = [await open(routes, path), await open(pages, path)]
  const guesses = times(4, (i) => both[i % 2].login({ username: 'ada', password }))
  t.deepEqual(await tally(guesses), { ERR_CREDENTIALS_INVALID: 2, ERR_RATE_LIMITED: 2 })
  const apart = await open(pages, newSqliteFile(t))
  await apart.register(formOf('ada'))
  await t.notThrowsAsync(apart.login({ username: 'ada', password }))
})
