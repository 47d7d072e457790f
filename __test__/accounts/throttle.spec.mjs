import test from 'ava'
import { UnavailableError } from 'ferrojwt'
import { MemoryStore } from 'ferrojwt/tokens'
import { native } from '../../dist/src/main/native/binding.js'
import { coded, password, setUp, tally, times } from '../../testbed/accounts.mjs'

const wrong = coded('ERR_CREDENTIALS_INVALID')
const limited = coded('ERR_RATE_LIMITED')
const throttle = { limit: 2, per: '2m' }

test('known and unknown names are throttled alike, in any spelling, and recover with time', async (t) => {
  const { clock, join, login } = await setUp(t, ':memory:', { throttle })
  await join('ada')
  await join('bob')
  const errors = []
  for (const name of ['ada', 'nobody']) {
    for (const spelling of [name, name.toUpperCase()]) await t.throwsAsync(login(spelling, 'guess'), wrong)
    errors.push(await t.throwsAsync(login(` ${name}`, password), limited))
  }
  t.deepEqual(errors[0], errors[1])
  t.like(errors[0], { status: 429, retryAfter: 60 })
  await t.notThrowsAsync(login('bob'))
  await t.throwsAsync(login('ada@example.com', 'guess'), wrong, 'a refusal would show whose address this is')
  clock.now += 60
  await t.notThrowsAsync(login('ada'))
})

test('a login or a new password clears the count', async (t) => {
  const { accounts, join, login } = await setUp(t, ':memory:', { throttle })
  const { user } = await join()
  await t.throwsAsync(login('ada', 'guess'), wrong)
  await login()
  t.deepEqual(await tally(times(3, () => login('ada', 'guess'))), { ERR_CREDENTIALS_INVALID: 2, ERR_RATE_LIMITED: 1 })
  await accounts.setPassword(user.id, password)
  await t.notThrowsAsync(login())
})

test("an inactive user's right password counts as a failure", async (t) => {
  const { accounts, join, login } = await setUp(t, ':memory:', { throttle })
  await accounts.deactivate((await join()).user.id)
  t.deepEqual(await tally(times(3, () => login())), { ERR_CREDENTIALS_INVALID: 2, ERR_RATE_LIMITED: 1 })
})

test('changePassword is no way round the limit', async (t) => {
  const { accounts, join, login } = await setUp(t, ':memory:', { throttle })
  const { user } = await join()
  const guess = () => accounts.changePassword(user.id, { currentPassword: 'guess', newPassword: password })
  t.deepEqual(await tally(times(3, guess)), { ERR_CREDENTIALS_INVALID: 2, ERR_RATE_LIMITED: 1 })
  await t.throwsAsync(login(), limited)
})

test('services that share a token store share the count, and no login passes while it is down', async (t) => {
  const store = new MemoryStore({ now: 1000 })
  const { build, join, login } = await setUp(t, ':memory:', { throttle: { ...throttle, store } })
  await join('ada')
  await join('bob')
  const guesses = times(4, () => build().login({ username: 'ada', password: 'guess' }))
  t.deepEqual(await tally(guesses), { ERR_CREDENTIALS_INVALID: 2, ERR_RATE_LIMITED: 2 })
  store.take = () => Promise.reject(new Error('down'))
  await t.throwsAsync(login('bob'), coded('ERR_STORE_UNAVAILABLE'))
})

test('neither an outage of the database nor text that is no password counts as a failure', async (t) => {
  const { join, login, store } = await setUp(t, ':memory:', { throttle })
  await join()
  const { findUser } = store
  store.findUser = () => Promise.reject(new UnavailableError('ERR_STORE_UNAVAILABLE', 'down'))
  t.deepEqual(await tally(times(3, () => login())), { ERR_STORE_UNAVAILABLE: 3 })
  store.findUser = findUser
  t.deepEqual(await tally(times(3, () => login('ada', 'x'.repeat(1025)))), { ERR_CREDENTIALS_INVALID: 3 })
  await t.notThrowsAsync(login())
})

// Time would be a flaky witness, so this one looks at what the core is asked to do.
test.serial('a wrong password, an unknown user and an inactive one each cost one hash of one size', async (t) => {
  const { accounts, join, login } = await setUp(t, ':memory:')
  await join('ada')
  await accounts.deactivate((await join('bob')).user.id)
  const original = native.verifyPasswordLater
  t.teardown(() => Object.assign(native, { verifyPasswordLater: original }))
  const work = []
  native.verifyPasswordLater = (mailbox, ticket, bytes, hash) => {
    work.push([hash.split('$')[3], hash.length])
    original(mailbox, ticket, bytes, hash)
  }
  for (const [name, given] of [
    ['ada', 'guess'],
    ['nobody', password],
    ['bob', password],
  ]) {
    await t.throwsAsync(login(name, given), wrong)
  }
  t.deepEqual(
    work,
    times(3, () => ['m=128,t=1,p=1', 95]),
  )
})
