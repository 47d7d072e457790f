import { assertEnded, before, cheap, coded, formOf, password, tally, times } from '../../../testbed/accounts.mjs'

const wrong = coded('ERR_CREDENTIALS_INVALID')
const newPassword = 'a different password'

export function logins(test, fresh) {
  test('a user logs in by name or by address', async (t) => {
    const { accounts, login } = await fresh(t)
    const user = await accounts.register(formOf('ada'))
    for (const name of [' ADA', 'Ada@Example.com']) {
      const session = await login(name)
      t.deepEqual(session.user, user)
      t.deepEqual(await accounts.getUser(session.accessToken), user)
    }
  })

  test('a wrong password, an unknown user and an inactive one give the same error', async (t) => {
    const { accounts, join, login } = await fresh(t)
    await join('ada')
    await accounts.deactivate((await join('bob')).user.id)
    const error = await t.throwsAsync(login('ada', 'not the password'), wrong)
    for (const name of ['nobody', 'bob']) t.deepEqual(await t.throwsAsync(login(name), wrong), error)
  })

  test('an outdated hash is renewed at login, which ends no session', async (t) => {
    const { accounts, build, join, login, store } = await fresh(t)
    const { user, accessToken } = await join()
    const stored = async () => (await store.findUser('id', user.id)).passwordHash
    const stronger = build({ passwordCost: { ...cheap, memory: 256 } })
    await t.throwsAsync(stronger.login({ username: 'ada', password: newPassword }), wrong)
    t.regex(await stored(), /m=128,/)
    await stronger.login({ username: 'ada', password })
    const renewed = await stored()
    t.regex(renewed, /m=256,/)
    await stronger.login({ username: 'ada', password })
    t.is(await stored(), renewed)
    t.deepEqual(await accounts.getUser(accessToken), user)
    await t.notThrowsAsync(login())
  })

  test('changePassword needs the current password, and replaces it', async (t) => {
    const { accounts, join, login } = await fresh(t)
    const { user, accessToken } = await join()
    await t.throwsAsync(accounts.changePassword(user.id, { currentPassword: 'guess', newPassword }), wrong)
    const short = { currentPassword: password, newPassword: 'short' }
    t.is(
      (await t.throwsAsync(accounts.changePassword(user.id, short), coded('ERR_FIELD_INVALID'))).field,
      'newPassword',
    )
    await t.notThrowsAsync(accounts.getUser(accessToken))
    await accounts.changePassword(user.id, { currentPassword: password, newPassword })
    await t.throwsAsync(login(), wrong)
    await t.notThrowsAsync(login('ada', newPassword))
  })

  test('activation brings back logins but no old session, and ends no new one', async (t) => {
    const { accounts, join, login } = await fresh(t)
    const old = await join()
    t.false((await accounts.deactivate(old.user.id)).active)
    await accounts.setPassword(old.user.id, newPassword)
    await t.throwsAsync(login('ada', newPassword), wrong)
    t.true((await accounts.activate(old.user.id)).active)
    await assertEnded(t, accounts, old)
    const { accessToken } = await login('ada', newPassword)
    await accounts.activate(old.user.id)
    await t.notThrowsAsync(accounts.getUser(accessToken))
  })

  const interruptions = {
    'a new password': (accounts, id) => accounts.setPassword(id, newPassword),
    deactivation: (accounts, id) => accounts.deactivate(id),
  }
  for (const [name, interrupt] of Object.entries(interruptions)) {
    test(`a login that is overtaken by ${name} opens no session`, async (t) => {
      const { accounts, join, login, store } = await fresh(t)
      const { user } = await join()
      before(store, 'insertSession', () => interrupt(accounts, user.id))
      await t.throwsAsync(login(), wrong)
    })

    test(`a changePassword that is overtaken by ${name} changes nothing`, async (t) => {
      const { accounts, join, login, store } = await fresh(t)
      const { user } = await join()
      before(store, 'updateUser', () => interrupt(accounts, user.id))
      const form = { currentPassword: password, newPassword: 'chosen by a thief' }
      await t.throwsAsync(accounts.changePassword(user.id, form), wrong)
      await accounts.activate(user.id)
      await t.throwsAsync(login('ada', form.newPassword), wrong)
    })
  }

  test('a rehash that is overtaken by a new password does not bring back the old', async (t) => {
    const { accounts, build, join, login, store } = await fresh(t)
    const { user } = await join()
    before(store, 'replacePasswordHash', () => accounts.setPassword(user.id, newPassword))
    await t.throwsAsync(build({ passwordCost: { ...cheap, memory: 256 } }).login({ username: 'ada', password }), wrong)
    await t.throwsAsync(login(), wrong)
    await t.notThrowsAsync(login('ada', newPassword))
  })

  test('guesses sent at once get no more tries than the limit, and right passwords all pass', async (t) => {
    const { join, login } = await fresh(t)
    await join()
    t.deepEqual(await tally(times(50, () => login())), { ok: 50 })
    const guesses = times(50, (i) => login('ada', `guess ${i}`))
    t.deepEqual(await tally(guesses), { ERR_CREDENTIALS_INVALID: 10, ERR_RATE_LIMITED: 40 })
  })
}
