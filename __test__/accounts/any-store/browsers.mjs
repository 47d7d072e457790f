import { assertEnded, before, coded, formOf, password, tally, times } from '../../../testbed/accounts.mjs'

const graceful = { refreshGrace: '10s' }
const used = coded('ERR_TOKEN_USED')

export function browsers(test, fresh) {
  test('within the grace, 20 refreshes at once all get the one token that works', async (t) => {
    const { accounts, clock, join } = await fresh(t, graceful)
    const first = await join()
    const logins = await Promise.all(times(20, () => accounts.refresh(first.refreshToken)))
    const [token, ...others] = new Set(logins.map((login) => login.refreshToken))
    t.deepEqual(others, [])
    t.not(token, first.refreshToken)
    t.deepEqual(await tally(logins.map((login) => accounts.getUser(login.accessToken))), { ok: 20 })
    clock.now += 900
    t.not((await accounts.refresh(token)).refreshToken, token)
  })

  test('a retry on another machine gets the lost answer, until the grace is over', async (t) => {
    const { accounts, build, clock, join } = await fresh(t, graceful)
    const first = await join()
    const lost = await accounts.refresh(first.refreshToken)
    const slow = build({ now: () => clock.now - 30 })
    t.is((await slow.refresh(first.refreshToken)).refreshToken, lost.refreshToken)
    clock.now += 9
    for (const token of [lost.refreshToken, first.refreshToken]) {
      const expected = { refreshToken: lost.refreshToken, refreshExpiresIn: lost.refreshExpiresIn - 9 }
      t.like(await build().refresh(token), expected)
    }
    clock.now += 1
    await t.throwsAsync(accounts.refresh(first.refreshToken), used)
    await assertEnded(t, accounts, lost)
  })

  test("an older token gains nothing from a later refresh's grace", async (t) => {
    const { accounts, clock, join } = await fresh(t, graceful)
    const first = await join()
    const second = await accounts.refresh(first.refreshToken)
    clock.now += 10
    const third = await accounts.refresh(second.refreshToken)
    await t.throwsAsync(accounts.refresh(first.refreshToken), used)
    await assertEnded(t, accounts, third)
  })

  test('the loser of a race that spans two seconds gets the token of the winner', async (t) => {
    const { accounts, clock, join, store } = await fresh(t, graceful)
    const { refreshToken } = await join()
    let winner
    before(store, 'rotateSession', async () => {
      clock.now += 1
      winner = await accounts.refresh(refreshToken)
    })
    t.is((await accounts.refresh(refreshToken)).refreshToken, winner.refreshToken)
  })

  test('a logout wins over a retry that is under way', async (t) => {
    const { accounts, build, join } = await fresh(t, graceful)
    const { refreshToken } = await join()
    await accounts.refresh(refreshToken)
    const overtaken = build({ extraClaims: () => accounts.logout(refreshToken).then(() => ({})) })
    await t.throwsAsync(overtaken.refresh(refreshToken), coded('ERR_TOKEN_REVOKED'))
  })

  test("a login says how long its refresh token lasts, which the session's greatest age cuts short", async (t) => {
    const { accounts, clock, join } = await fresh(t, { refreshExpiresIn: 1000, maxSessionAge: 1500 })
    const first = await join()
    clock.now += 900
    t.deepEqual([first.refreshExpiresIn, (await accounts.refresh(first.refreshToken)).refreshExpiresIn], [1000, 600])
  })

  test('a user signs up and logs in by address alone', async (t) => {
    const { accounts, join } = await fresh(t)
    const user = await accounts.register({ email: 'Bob@Example.com', password })
    t.is(user.username, 'Bob@Example.com')
    t.deepEqual((await accounts.login({ email: ' bob@example.COM', password })).user, user)
    const again = accounts.register({ email: 'bob@example.com', password })
    t.is((await t.throwsAsync(again, coded('ERR_USER_EXISTS'))).field, 'email')

    await join('ada')
    await t.notThrowsAsync(accounts.login({ email: 'ada@example.com', password }))
    await t.throwsAsync(accounts.login({ email: 'ada', password }), coded('ERR_CREDENTIALS_INVALID'))
    await t.throwsAsync(accounts.login(formOf('ada')), coded('ERR_FIELD_INVALID'))
  })
}
