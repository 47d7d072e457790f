import test from 'ava'
import { sessionCookies } from 'ferrojwt/accounts'
import { Guard } from 'ferrojwt/http'
import { coded, setUp } from '../../testbed/accounts.mjs'

const invalid = coded('ERR_OPTION_INVALID')
const sentBack = (setCookies) => setCookies.map((cookie) => cookie.split(';')[0]).join('; ')

test('each cookie lasts as long as its token, is hidden from scripts, and is cleared where it was set', async (t) => {
  const login = await (await setUp(t, ':memory:')).join()
  const cookies = sessionCookies({ access: '__Host-a', refresh: '__Secure-r', refreshPath: '/session' })
  t.deepEqual(cookies.set(login), [
    `__Host-a=${login.accessToken}; Max-Age=900; Path=/; HttpOnly; Secure; SameSite=Lax`,
    `__Secure-r=${login.refreshToken}; Max-Age=1209600; Path=/session; HttpOnly; Secure; SameSite=Strict`,
  ])
  t.deepEqual(cookies.clear(), [
    '__Host-a=; Max-Age=0; Path=/; HttpOnly; Secure; SameSite=Lax',
    '__Secure-r=; Max-Age=0; Path=/session; HttpOnly; Secure; SameSite=Strict',
  ])
  t.notRegex(sessionCookies({ allowInsecure: true }).set(login).join(), /; Secure/)
})

test('with no options, a Guard finds the access token and refresh takes what is read back', async (t) => {
  const { accounts, join } = await setUp(t, ':memory:')
  const [login, cookies] = [await join(), sessionCookies()]
  const cookie = `other=1; ${sentBack(cookies.set(login))}`
  const guard = new Guard({ verifier: accounts, from: 'cookie' })
  t.is((await guard.check({ method: 'GET', path: '/', headers: { cookie } })).userId, login.user.id)
  await t.notThrowsAsync(accounts.refresh(cookies.refreshToken(cookie)))
})

test('a grace that is negative, in milliseconds or has no unit is refused', async (t) => {
  const { build } = await setUp(t, ':memory:')
  for (const refreshGrace of [-1, 10_000, '61s', '10', true]) t.throws(() => build({ refreshGrace }), invalid)
})

test('no cookie, a cleared one, and two that differ are all a missing token', async (t) => {
  const { accounts } = await setUp(t, ':memory:')
  const cookies = sessionCookies()
  for (const header of [
    undefined,
    null,
    '',
    'xrefresh_token=a',
    'refresh_token=',
    'refresh_token=a; refresh_token=b',
  ]) {
    await t.throwsAsync(accounts.refresh(cookies.refreshToken(header)), coded('ERR_TOKEN_MISSING'))
  }
  t.is(cookies.refreshToken('refresh_token=; refresh_token=a; refresh_token=a'), 'a')
  t.throws(() => cookies.refreshToken({ cookie: 'refresh_token=a' }), invalid)
})

test('a cookie that a browser would drop or misread is refused', async (t) => {
  for (const options of [
    { access: 'a; Domain=example.com' },
    { refresh: '' },
    { access: 'same', refresh: 'same' },
    { refreshPath: 'session' },
    { refreshPath: '/a\r\nb' },
    { refreshPath: '/a;b' },
    { refresh: '__Host-r', refreshPath: '/session' },
    { access: '__Secure-a', allowInsecure: true },
    { secure: false },
  ]) {
    t.throws(() => sessionCookies(options), invalid)
  }
  const { join } = await setUp(t, ':memory:', { extraClaims: () => ({ groups: 'x'.repeat(3000) }) })
  const large = join()
  t.throws(() => sessionCookies().set(large), { ...invalid, message: /await/ })
  const login = await large
  t.throws(() => sessionCookies().set(login), { ...invalid, message: /4096/ })
  for (const name of ['accessToken', 'refreshToken']) {
    for (const value of [undefined, '', '\ud800', 'a; Path=/']) {
      t.throws(() => sessionCookies().set({ ...login, accessToken: 'a', [name]: value }), invalid)
    }
  }
})
