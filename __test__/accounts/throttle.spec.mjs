import test from 'ava'
import { UnavailableError } from 'ferrojwt'
import { MemoryStore } from 'ferrojwt/tokens'
import { coded, formOf, hearWarnings, password, setUp, tally, times } from '../../testbed/accounts.mjs'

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

test('a new user starts with no failures, and a refused sign-up clears nothing', async (t) => {
  const { accounts, join, login } = await setUp(t, ':memory:', { throttle })
  await tally(times(3, () => login()))
  await t.notThrowsAsync(join())
  await tally(times(3, () => login('ada', 'guess')))
  await t.throwsAsync(accounts.register(formOf('ada')), coded('ERR_USER_EXISTS'))
  await t.throwsAsync(login(), coded('ERR_RATE_LIMITED'))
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

test('logins that were counted just before the database went down are made good, and no more than those', async (t) => {
  const { join, login, store } = await setUp(t, ':memory:', { throttle })
  await join()
  const { findUser } = store
  const down = new UnavailableError('ERR_STORE_UNAVAILABLE', 'down')
  store.findUser = (by, value) => (value === 'ada' ? Promise.reject(down) : findUser(by, value))
  t.deepEqual(await tally(times(5, () => login())), { ERR_STORE_UNAVAILABLE: 5 })
  store.findUser = findUser
  t.deepEqual(await tally(times(3, () => login('ada', 'guess'))), { ERR_CREDENTIALS_INVALID: 2, ERR_RATE_LIMITED: 1 })
})

test('right passwords whose count could not be cleared lock nobody out, and there is a warning', async (t) => {
  const heard = hearWarnings(t)
  const store = new MemoryStore({ now: 1000 })
  store.reset = () => Promise.reject(new Error('down'))
  const { join, login } = await setUp(t, ':memory:', { throttle: { ...throttle, store } })
  await join()
  for (let i = 0; i < 4; i++) await t.notThrowsAsync(login())
  t.is((await heard('FERROJWT_THROTTLE_NOT_RESET')).length, 1)
})
