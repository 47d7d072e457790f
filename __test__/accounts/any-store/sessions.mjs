import { decodeUnverified } from 'ferrojwt'
import { assertEnded, before, coded, password, runSql, setUp, tally, times } from '../../../testbed/accounts.mjs'

const DAY = 86_400
const newPassword = 'a different password'
const sessionIds = async (address) => (await runSql(address, 'SELECT id FROM ferrojwt_sessions')).map(({ id }) => id)
const sidOf = ({ accessToken }) => decodeUnverified(accessToken).payload.sid

export function sessions(test, fresh) {
  test('a refresh gives new tokens for the same session', async (t) => {
    const { accounts, clock, join } = await fresh(t)
    const first = await join()
    clock.now += 900
    await t.throwsAsync(accounts.getUser(first.accessToken), coded('ERR_TOKEN_EXPIRED'))
    const second = await accounts.refresh(first.refreshToken)
    t.not(second.refreshToken, first.refreshToken)
    t.is(sidOf(second), sidOf(first))
    t.deepEqual(await accounts.getUser(second.accessToken), first.user)
  })

  test('the database holds neither a password nor the secret of a refresh token', async (t) => {
    const { address, join } = await fresh(t)
    const login = await join()
    const rows = JSON.stringify(await runSql(address, 'SELECT * FROM ferrojwt_sessions, ferrojwt_users'))
    const secret = login.refreshToken.split(sidOf(login))[1]
    t.regex(rows, /\$argon2id\$/)
    for (const text of [password, secret.slice(0, 12), secret.slice(-12)]) t.false(rows.includes(text))
  })

  test('reuse of any earlier refresh token ends that session and no other', async (t) => {
    const { accounts, join, login } = await fresh(t)
    const other = await join()
    for (const reused of [0, 1, 2]) {
      const chain = [await login()]
      while (chain.length < 4) chain.push(await accounts.refresh(chain.at(-1).refreshToken))
      await t.throwsAsync(accounts.refresh(chain[reused].refreshToken), coded('ERR_TOKEN_USED'))
      await assertEnded(t, accounts, chain.at(-1))
    }
    await t.notThrowsAsync(accounts.refresh(other.refreshToken))
  })

  test("a forged or damaged refresh token ends nobody's session", async (t) => {
    const { accounts, join } = await fresh(t)
    const [victim, forger] = [await join('ada'), await join('eve')]
    const token = victim.refreshToken
    const changeAt = (at) => token.slice(0, at) + (token[at] === 'A' ? 'B' : 'A') + token.slice(at + 1)
    const transplanted = forger.refreshToken.replace(sidOf(forger), sidOf(victim))
    for (const forged of [transplanted, changeAt(10), changeAt(40), changeAt(token.length - 1)]) {
      await t.throwsAsync(accounts.refresh(forged), coded('ERR_TOKEN_REVOKED'))
      await accounts.logout(forged)
    }
    await t.notThrowsAsync(accounts.refresh(token))
  })

  test('of 50 concurrent refreshes of one token, one succeeds, and the session ends', async (t) => {
    const { accounts, join } = await fresh(t)
    const { refreshToken } = await join()
    const attempts = times(50, () => accounts.refresh(refreshToken))
    const { ok, ERR_TOKEN_USED = 0, ERR_TOKEN_REVOKED = 0 } = await tally(attempts)
    t.deepEqual([ok, ERR_TOKEN_USED + ERR_TOKEN_REVOKED], [1, 49])
    t.true(ERR_TOKEN_USED > 0)
    await assertEnded(t, accounts, await Promise.any(attempts))
  })

  const endings = {
    'logout by access token': ['one', (accounts, { accessToken }) => accounts.logout(accessToken)],
    'logout by refresh token': ['one', (accounts, { refreshToken }) => accounts.logout(refreshToken)],
    logoutAll: ['all', (accounts, { user }) => accounts.logoutAll(user.id)],
    changePassword: [
      'all',
      (accounts, { user }) => accounts.changePassword(user.id, { currentPassword: password, newPassword }),
    ],
    setPassword: ['all', (accounts, { user }) => accounts.setPassword(user.id, newPassword)],
    deactivate: ['all', (accounts, { user }) => accounts.deactivate(user.id)],
  }
  for (const [name, [reach, end]] of Object.entries(endings)) {
    test(`${name} ends ${reach} of a user's sessions, for a newly opened store too`, async (t) => {
      const { accounts, address, join, login } = await fresh(t)
      const [first, second, bystander] = [await join(), await login(), await join('bob')]
      await end(accounts, first)
      for (const view of [accounts, (await setUp(t, address)).accounts]) {
        await assertEnded(t, view, first)
        if (reach === 'all') await assertEnded(t, view, second)
        else t.is((await view.getUser(second.accessToken)).username, 'ada')
        t.is((await view.getUser(bystander.accessToken)).username, 'bob')
      }
    })

    test(`a refresh that is overtaken by ${name} gives no tokens, and reports no reuse`, async (t) => {
      const { accounts, join, store } = await fresh(t)
      const login = await join()
      before(store, 'rotateSession', () => end(accounts, login))
      await t.throwsAsync(accounts.refresh(login.refreshToken), coded('ERR_TOKEN_REVOKED'))
    })
  }

  test("deleting a user's row ends their sessions", async (t) => {
    const { accounts, address, join } = await fresh(t)
    const login = await join()
    await runSql(address, 'DELETE FROM ferrojwt_users')
    await assertEnded(t, accounts, login)
  })

  test('logout takes an expired access token, and can be repeated', async (t) => {
    const { accounts, clock, join } = await fresh(t)
    const { accessToken, refreshToken } = await join()
    clock.now += DAY
    await accounts.logout(accessToken)
    await accounts.logout(accessToken)
    await t.throwsAsync(accounts.refresh(refreshToken), coded('ERR_TOKEN_REVOKED'))
  })

  test('a session ends when it is left idle, and at its greatest age however it is used', async (t) => {
    const { accounts, clock, join, login } = await fresh(t, { refreshExpiresIn: '2d', maxSessionAge: 3 * DAY + 60 })
    const idle = await join()
    let busy = await login()
    for (let day = 1; day <= 3; day++) {
      clock.now += DAY
      busy = await accounts.refresh(busy.refreshToken)
      if (day === 2) await t.throwsAsync(accounts.refresh(idle.refreshToken), coded('ERR_TOKEN_EXPIRED'))
    }
    t.is(busy.expiresIn, 60)
    t.is(decodeUnverified(busy.accessToken).payload.exp, clock.now + 60)
    clock.now += 60
    await t.throwsAsync(accounts.refresh(busy.refreshToken), coded('ERR_TOKEN_EXPIRED'))
  })

  test('a login clears away expired sessions and leaves live ones', async (t) => {
    const { address, clock, join, login } = await fresh(t, { refreshExpiresIn: '2d' })
    await join()
    await Promise.all(times(5, () => login()))
    clock.now += DAY
    const live = await login()
    t.is((await sessionIds(address)).length, 7)
    clock.now += DAY
    const latest = await login()
    t.deepEqual((await sessionIds(address)).sort(), [sidOf(live), sidOf(latest)].sort())
  })
}
