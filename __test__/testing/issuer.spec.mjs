import test from 'ava'
import { Guard, scopes } from 'ferrojwt/http'
import { auth0, clerk, cognito, entra, firebase, google, keycloak, oidcVerifier, supabase } from 'ferrojwt/oidc'
import { testIssuer } from 'ferrojwt/testing'
import { createLocalJWKSet, jwtVerify } from 'jose'

const NOW = 1_800_000_000
const quick = (options) => testIssuer({ alg: 'ES256', ...options })

test('a token has the usual claims, and jose accepts it under the published keys', async (t) => {
  const { token, fetch, jwksUrl } = quick({ now: NOW + 0.5 })
  const keys = createLocalJWKSet(await (await fetch(new Request(jwksUrl))).json())
  const { payload } = await jwtVerify(token({ role: 'admin' }), keys, { currentDate: new Date(NOW * 1000) })
  const usual = { iss: 'https://issuer.test', aud: 'https://api.test', sub: 'test-user', iat: NOW, exp: NOW + 3600 }
  t.deepEqual(payload, { ...usual, role: 'admin' })
})

test('a Guard with its verifier applies real policies', async (t) => {
  const { token, verifier } = quick({ issuer: 'my-app', audience: ['orders', 'billing'] })
  const guard = new Guard({ verifier })
  const request = { method: 'GET', path: '/', headers: { authorization: `Bearer ${token({ sub: 'a', scope: 'r' })}` } }
  t.is((await guard.check(request, scopes.all('r'))).userId, 'a')
  await t.throwsAsync(guard.check(request, scopes.all('w')), { code: 'ERR_ACCESS_DENIED' })
})

for (const [fault, make, code] of [
  ['has expired', ({ token }) => token({}, { expiresIn: '-1m' }), 'ERR_TOKEN_EXPIRED'],
  ['has no exp', ({ token }) => token({ exp: undefined }), 'ERR_CLAIM_MISSING'],
  ['is for another audience', ({ token }) => token({ aud: 'other' }), 'ERR_CLAIM_INVALID'],
  ['names another issuer', ({ token }) => token({ iss: 'other' }), 'ERR_CLAIM_INVALID'],
  ['comes from another test issuer of the same name', () => quick().token(), 'ERR_KEY_NOT_FOUND'],
]) {
  test(`its verifier refuses a token that ${fault}`, (t) => {
    const provider = quick()
    t.throws(() => provider.verifier.verify(make(provider)), { code })
  })
}

test('earlier keys outlive a rotation, unless they are withdrawn', async (t) => {
  const { issuer, token, verifier, fetch, rotate } = quick()
  const remote = oidcVerifier({ issuer, audience: 'https://api.test', fetch })
  const first = token()
  await remote.verifyAsync(first)
  rotate()
  const second = token()
  for (const each of [verifier, remote]) {
    t.not((await each.verifyAsync(second)).header.kid, (await each.verifyAsync(first)).header.kid)
  }
  rotate({ withdraw: true })
  await remote.refresh()
  for (const each of [verifier, remote]) {
    await each.verifyAsync(token())
    for (const old of [first, second]) await t.throwsAsync(each.verifyAsync(old), { code: 'ERR_KEY_NOT_FOUND' })
  }
})

const [POOL, PROJECT, TENANT] = ['eu-west-1_AbC123', 'shop-1', 'aaaabbbb-0000-cccc-1111-dddd2222eeee']
for (const [preset, options, issuer, claims, header = {}] of [
  [google, { audience: 'api' }, 'https://accounts.google.com'],
  [supabase, { url: 'https://db.test' }, 'https://db.test/auth/v1', { aud: 'authenticated' }],
  [entra, { tenantId: TENANT, audience: 'api' }, `https://login.microsoftonline.com/${TENANT}/v2.0`, { tid: TENANT }],
  [
    clerk,
    { domain: 'clerk.test', authorizedParties: 'https://a.test' },
    'https://clerk.test',
    { azp: 'https://a.test' },
    { cat: 'cl_B7d4PD111AAA' },
  ],
  [auth0, { domain: 'shop.auth0.test', audience: 'api' }, 'https://shop.auth0.test/'],
  [keycloak, { url: 'https://sso.test', realm: 'a', audience: 'api' }, 'https://sso.test/realms/a', { typ: 'Bearer' }],
  [
    cognito,
    { userPoolId: POOL, clientId: 'app' },
    `https://cognito-idp.eu-west-1.amazonaws.com/${POOL}`,
    { token_use: 'access', client_id: 'app' },
  ],
  [firebase, { projectId: PROJECT }, `https://securetoken.google.com/${PROJECT}`, { aud: PROJECT, auth_time: 1 }],
]) {
  test(`its fetch stands in for the provider of ${preset.name}()`, async (t) => {
    const { fetch, jwksUrl, token } = testIssuer({ issuer, audience: 'api' })
    const verifier = preset({ ...options, fetch, ...([entra, firebase].includes(preset) && { jwksUrl }) })
    t.is((await verifier.verifyAsync(token(claims, { header }))).sub, 'test-user')
  })
}

test('its fetch gives its keys to no other issuer', async (t) => {
  const { fetch, token } = quick()
  const verifier = oidcVerifier({ issuer: 'https://other.test', audience: 'https://api.test', fetch, onError() {} })
  await t.throwsAsync(verifier.verifyAsync(token({ iss: 'https://other.test' })), { message: /HTTP 404/ })
})

test('its fetch takes a URL object, and answers 404 to what is no address', async (t) => {
  const { fetch, jwksUrl } = quick()
  t.deepEqual([(await fetch(new URL(jwksUrl))).status, (await fetch(null)).status], [200, 404])
})

test('a token can have more in its header', (t) => {
  const { token, verifier } = quick()
  t.is(verifier.verify(token({}, { header: { typ: 'at+jwt' } })).header.typ, 'at+jwt')
})

for (const [fault, call, message] of [
  ['an unset issuer', () => quick({ issuer: undefined }), /issuer must/],
  ['a secret', () => testIssuer({ alg: 'HS256' }), /HS256/],
  ['claims that are no object', () => quick().token('alice'), /plain object/],
  ['exp beside expiresIn', () => quick().token({ exp: NOW }, { expiresIn: 5 }), /not both/],
  ['an unknown option of rotate', () => quick().rotate({ retire: true }), /no option "retire"/],
]) {
  test(`${fault} is refused`, (t) => {
    t.throws(call, { name: 'UsageError', message })
  })
}
