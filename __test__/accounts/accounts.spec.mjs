import { sign } from 'node:crypto'
import { inspect } from 'node:util'
import test from 'ava'
import { decodeUnverified, ExternalKey, JwtBuilder, JwtError, KeyPair, KeyRing, SecretKey } from 'ferrojwt'
import { Accounts } from 'ferrojwt/accounts'
import { Guard, scopes } from 'ferrojwt/http'
import { TokenMint } from 'ferrojwt/tokens'
import { createLocalJWKSet, jwtVerify } from 'jose'
import { audience, coded, issuer, keys, setUp, tally } from '../../testbed/accounts.mjs'

const jwksOf = (accounts) => JSON.parse(JSON.stringify(accounts.jwks()))

const kms = { alg: 'ES256', sign: async (message) => sign('sha256', message, keys.toPrivatePem()) }
const externalKey = (options) => new ExternalKey({ ...kms, publicKey: keys.publicKey, ...options })

const keyCases = {
  'a key with no kid': () => keys,
  'a key with a kid': () => KeyPair.generate('EdDSA', { kid: 'one' }),
  'a ring': () => new KeyRing([KeyPair.generate('ES256'), keys]),
  'an external key with no kid': () => externalKey(),
  'an external key with a kid': () => externalKey({ kid: 'kms' }),
  'a ring whose active key is external': () => new KeyRing([externalKey({ kid: 'kms' }), KeyPair.generate('ES256')]),
}
for (const [name, make] of Object.entries(keyCases)) {
  test(`jose verifies an access token from the JWKS of ${name}`, async (t) => {
    const { accounts, clock, join } = await setUp(t, ':memory:', { keys: make() })
    const { accessToken, expiresIn, user } = await join()
    const jwks = jwksOf(accounts)
    const { payload, protectedHeader } = await jwtVerify(accessToken, createLocalJWKSet(jwks), { issuer, audience })
    t.like(payload, { sub: user.id, preferred_username: 'ada', iat: clock.now, exp: clock.now + 900 })
    t.is(expiresIn, 900)
    t.deepEqual(await accounts.getUser(accessToken), user)
    t.truthy(protectedHeader.kid)
    t.false(jwks.keys.some((jwk) => 'd' in jwk))
  })
}

test('while an external key is down nothing is issued, and no token or attempt is lost', async (t) => {
  let signWith = kms.sign
  const options = { keys: externalKey({ sign: (message) => signWith(message) }), throttle: { limit: 1 } }
  const { accounts, join, login } = await setUp(t, ':memory:', options)
  const { accessToken, refreshToken } = await join()
  signWith = () => Promise.reject(new Error('down'))
  t.deepEqual(await tally([login(), accounts.refresh(refreshToken)]), { ERR_KEYS_UNAVAILABLE: 2 })
  await t.notThrowsAsync(accounts.getUser(accessToken))
  signWith = kms.sign
  t.deepEqual(await tally([login(), accounts.refresh(refreshToken)]), { ok: 2 })
})

test('a secret key signs, and is not published', async (t) => {
  const { accounts, join } = await setUp(t, ':memory:', { keys: SecretKey.generate('HS256') })
  t.is((await accounts.getUser((await join()).accessToken)).username, 'ada')
  t.deepEqual(jwksOf(accounts), { keys: [] })
})

test('sessions outlive the rotation of a key', async (t) => {
  const ring = new KeyRing([KeyPair.generate('EdDSA', { kid: 'old' })])
  const { accounts, join } = await setUp(t, ':memory:', { keys: ring })
  const first = await join()
  ring.add(KeyPair.generate('EdDSA', { kid: 'new' }))
  ring.activate('new')
  await t.notThrowsAsync(accounts.getUser(first.accessToken))
  ring.remove('old')
  await t.throwsAsync(accounts.getUser(first.accessToken), coded('ERR_KEY_NOT_FOUND'))
  await t.notThrowsAsync(accounts.getUser((await accounts.refresh(first.refreshToken)).accessToken))
  t.deepEqual(accounts.jwks().keyIds(), ['new'])
})

test('introspect gives the claims of a live token', async (t) => {
  const { accounts, join } = await setUp(t, ':memory:', { extraClaims: async () => ({ scope: 'read' }) })
  const { accessToken } = await join()
  const { payload } = decodeUnverified(accessToken)
  t.deepEqual(await accounts.introspect(accessToken), {
    ...payload,
    scope: 'read',
    active: true,
    token_type: 'Bearer',
    username: 'ada',
  })
})

test('nothing but a live access token is one', async (t) => {
  const { accounts, clock, join } = await setUp(t, ':memory:')
  const [{ accessToken, refreshToken, user }, other] = [await join(), await join('bob')]
  const { payload } = decodeUnverified(accessToken)
  const resign = (changes, key = keys) => new JwtBuilder().claims({ ...payload, ...changes }).sign(key)
  const { sid, ...sessionless } = payload
  const mint = new TokenMint({ issuer, audience, purpose: 'password-reset', keys, now: clock.now })
  const cases = [
    [mint.generateToken(user.id, { sid }), 'ERR_CLAIM_INVALID'],
    [resign({ pur: null }), 'ERR_CLAIM_INVALID'],
    [resign({ iss: 'other' }), 'ERR_CLAIM_INVALID'],
    [resign({ aud: 'other' }), 'ERR_CLAIM_INVALID'],
    [resign({ sid: 'x\0' }), 'ERR_CLAIM_INVALID'],
    [new JwtBuilder().claims(sessionless).sign(keys), 'ERR_CLAIM_MISSING'],
    [resign({}, KeyPair.generate('ES256')), 'ERR_SIGNATURE_INVALID'],
    ['a.b.c', 'ERR_TOKEN_MALFORMED'],
    [undefined, 'ERR_TOKEN_MISSING'],
  ]
  for (const [token, code] of cases) await t.throwsAsync(accounts.logout(token), coded(code))
  cases.push(
    [resign({ sub: other.user.id }), 'ERR_TOKEN_REVOKED'],
    [resign({ exp: clock.now }), 'ERR_TOKEN_EXPIRED'],
    [refreshToken, 'ERR_TOKEN_MALFORMED'],
  )
  for (const [token, code] of cases) {
    await t.throwsAsync(accounts.getUser(token), coded(code))
    await t.throwsAsync(accounts.verifyAsync(token), coded(code))
    t.deepEqual(await accounts.introspect(token), { active: false })
  }
  t.deepEqual(await accounts.getUser(resign({})), user)
  await t.throwsAsync(accounts.refresh(accessToken), { ...coded('ERR_TOKEN_MALFORMED'), message: /found a JWT/ })
  await t.throwsAsync(accounts.refresh(''), coded('ERR_TOKEN_MISSING'))
})

test('no argument makes a method throw at once, or fail without a code', async (t) => {
  const { accounts } = await setUp(t, ':memory:')
  const methods = Object.getOwnPropertyNames(Accounts.prototype).filter(
    (name) => !/^(constructor|jwks|claimNames)$/.test(name),
  )
  for (const value of [
    undefined,
    null,
    1,
    1n,
    Symbol('x'),
    [],
    {},
    Object.create(null),
    () => {},
    'frt1_',
    'é'.repeat(1e6),
  ]) {
    t.deepEqual(await accounts.introspect(value), { active: false })
    for (const method of methods)
      await accounts[method](value, value).catch((error) => t.true(error instanceof JwtError, method))
  }
})

test('a Guard takes Accounts as its verifier, and sees a logout at once', async (t) => {
  const { accounts, join } = await setUp(t, ':memory:', { extraClaims: (user) => ({ scope: `read:${user.username}` }) })
  const { accessToken, user } = await join()
  const guard = new Guard({ verifier: accounts })
  const request = { method: 'GET', path: '/', headers: { authorization: `Bearer ${accessToken}` } }
  const identity = await guard.check(request, scopes.all('read:ada'))
  t.deepEqual([identity.userId, identity.name, identity.sessionId], [user.id, 'ada', identity.claims.get('sid')])
  await accounts.logout(accessToken)
  await t.throwsAsync(guard.check(request), coded('ERR_TOKEN_REVOKED'))
})

test('extraClaims that are unfit, or fail, do not cost the client its refresh token', async (t) => {
  const { accounts, build, join } = await setUp(t, ':memory:')
  const { refreshToken } = await join()
  for (const extras of [
    { sub: 'root' },
    { exp: 1 },
    { sid: 'x' },
    { pur: 'x' },
    { big: 'x'.repeat(70_000) },
    undefined,
  ]) {
    await t.throwsAsync(build({ extraClaims: () => extras }).refresh(refreshToken), coded('ERR_OPTION_INVALID'))
  }
  await t.throwsAsync(build({ extraClaims: () => Promise.reject(new Error('own')) }).refresh(refreshToken), {
    message: 'own',
  })
  await t.notThrowsAsync(accounts.refresh(refreshToken))
})

test('bad options are refused when Accounts is built', async (t) => {
  const { build, store } = await setUp(t, ':memory:')
  const cases = [
    { store: undefined },
    { store: Promise.resolve(store) },
    { store: { ...store, rotateSession: undefined } },
    { issuer: undefined },
    { audience: '' },
    { expiresIn: '900' },
    { expiresIn: '500ms' },
    { refreshExpiresIn: 14 * 86_400_000 },
    { minPasswordLength: 7 },
    { passwordCost: { memory: 1024 } },
    { throttle: false },
    { throttle: { limit: 0 } },
    { throttle: { store: undefined } },
    { isuer: issuer },
  ]
  for (const options of cases) t.throws(() => build(options), coded('ERR_OPTION_INVALID'), inspect(options))
  for (const bad of ['a secret', keys.publicKey, new ExternalKey(kms), new KeyRing([keys.publicKey])])
    t.throws(() => build({ keys: bad }), coded('ERR_KEY_INVALID'))
  t.throws(() => new Accounts(), coded('ERR_OPTION_INVALID'))
})

test('printing Accounts shows nothing of what it holds', async (t) => {
  const { accounts } = await setUp(t, ':memory:')
  t.deepEqual([inspect(accounts, { showHidden: true }), JSON.stringify(accounts)], ['Accounts {}', '{}'])
})
