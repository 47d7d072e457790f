import test from 'ava'
import { Guard } from 'ferrojwt/http'
import { testIdentity, testIssuer } from 'ferrojwt/testing'

test('it reads claims as a Guard with the same options does', async (t) => {
  const claims = { sub: 'alice', scope: 'orders:read root', app: { groups: ['staff'] }, exp: 4_000_000_000 }
  const options = { claimNames: { roles: 'app.groups' }, adminScope: 'root' }
  const { token, verifier } = testIssuer({ alg: 'EdDSA' })
  const headers = { authorization: `Bearer ${token(claims)}` }
  const real = await new Guard({ verifier, ...options }).check({ method: 'GET', path: '/', headers })
  const fake = testIdentity(claims, options)
  t.is(Object.getPrototypeOf(fake), Object.getPrototypeOf(real))
  t.deepEqual(fake.toJSON(), real.toJSON())
  t.like(fake.toJSON(), { userId: 'alice', scopes: ['orders:read', 'root'], roles: ['staff'] })
  t.true(fake.hasScope('anything'))
})

test('with no claims it is a user who may do nothing', (t) => {
  t.like(testIdentity().toJSON(), { userId: 'test-user', scopes: [], roles: [], permissions: [] })
})

test('its token opens no guard, not even that of a test issuer', async (t) => {
  await t.throwsAsync(testIssuer({ alg: 'EdDSA' }).verifier.verifyAsync(testIdentity().token), { name: 'TokenError' })
})

test('bad claims and options are refused', (t) => {
  t.throws(() => testIdentity('alice'), { code: 'ERR_OPTION_INVALID', message: /plain object/ })
  t.throws(() => testIdentity({}, { routes: {} }), { code: 'ERR_OPTION_INVALID', message: /no option "routes"/ })
  t.throws(() => testIdentity({}, { claimNames: { role: 'x' } }), { code: 'ERR_OPTION_INVALID' })
})
