// Against oidc-provider, a real authorization server, on loopback.
import { createHash, randomUUID } from 'node:crypto'
import test from 'ava'
import { KeyPair, Signer } from 'ferrojwt'
import { Guard, scopes } from 'ferrojwt/http'
import { introspectionVerifier, oidcVerifier } from 'ferrojwt/oidc'
import { CALLER, signingKey, startAuthorizationServer } from '../../testbed/authorization-server.mjs'

const JWT_API = 'https://orders.test/'
const OPAQUE_API = 'https://billing.test/'
const API = { clientId: 'billing:api', clientSecret: 'p%ss+w:rd &= /~' }
const [oldKey, newKey] = [signingKey('old'), signingKey('new')]

async function startServer(t) {
  const clients = [{ client_id: API.clientId, client_secret: API.clientSecret }]
  const server = await startAuthorizationServer({ clients, keys: [oldKey], opaque: [OPAQUE_API] })
  t.teardown(server.stop)
  const url = `${server.url}/token/introspection`
  return { ...server, introspection: (options) => introspectionVerifier({ url, ...API, timeout: 60, ...options }) }
}

test("a user's access token passes, and the ID token of the same login does not", async (t) => {
  const server = await startServer(t)
  const redirect_uri = 'http://localhost/callback'
  const registration = await fetch(`${server.url}/reg`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ redirect_uris: [redirect_uri], token_endpoint_auth_method: 'none' }),
  })
  const client = { client_id: (await registration.json()).client_id, redirect_uri, resource: JWT_API }
  const code_verifier = 'v'.repeat(43)
  const code_challenge = createHash('sha256').update(code_verifier).digest('base64url')
  const query = {
    ...client,
    response_type: 'code',
    scope: 'openid read',
    code_challenge,
    code_challenge_method: 'S256',
  }
  const code = (await server.authorize(`${server.url}/auth?${new URLSearchParams(query)}`)).searchParams.get('code')
  const body = new URLSearchParams({ ...client, grant_type: 'authorization_code', code, code_verifier })
  const tokens = await (await fetch(`${server.url}/token`, { method: 'POST', body })).json()

  const verifier = oidcVerifier({ issuer: server.url, audience: JWT_API, timeout: 60 })
  t.like((await verifier.verifyAsync(tokens.access_token)).payload, { sub: 'ada', scope: 'read' })
  t.like(await t.throwsAsync(verifier.verifyAsync(tokens.id_token)), { code: 'ERR_CLAIM_INVALID', claim: 'aud' })
})

test('a JWT access token is verified through discovery', async (t) => {
  const server = await startServer(t)
  const verifier = oidcVerifier({ issuer: server.url, audience: JWT_API, type: 'at+jwt', timeout: 60 })
  const claims = await verifier.verifyAsync(await server.tokenFor(JWT_API))
  t.like(claims.payload, { iss: server.url, aud: JWT_API, client_id: 'caller', scope: 'read' })
  const forAnother = await server.tokenFor('https://another.test/')
  t.like(await t.throwsAsync(verifier.verifyAsync(forAnother)), { code: 'ERR_CLAIM_INVALID', claim: 'aud' })
  await t.throwsAsync(verifier.verifyAsync(await server.tokenFor(OPAQUE_API)), { code: 'ERR_TOKEN_MALFORMED' })
})

test('keys rotate, and then the server stops', async (t) => {
  const server = await startServer(t)
  let ahead = 0
  const now = () => Date.now() / 1000 + ahead
  const verifier = oidcVerifier({ issuer: server.url, audience: JWT_API, timeout: 60, now, cache: true, onError() {} })
  t.teardown(() => verifier.close())
  const kidOf = async (token) => (await verifier.verifyAsync(token)).header.kid
  const before = await server.tokenFor(JWT_API)
  t.is(await kidOf(before), 'old')

  server.useKeys(newKey, oldKey)
  const after = await server.tokenFor(JWT_API)
  t.deepEqual([await kidOf(after), await kidOf(before)], ['new', 'old'])

  server.useKeys(newKey)
  ahead += 600
  await t.throwsAsync(kidOf(before), { code: 'ERR_KEY_NOT_FOUND' })

  server.stop()
  ahead += 600
  t.is(await kidOf(after), 'new')
  ahead += 3600
  const error = await t.throwsAsync(kidOf(after), { code: 'ERR_KEYS_UNAVAILABLE' })
  t.true(error.url.startsWith(server.url))
})

test('an opaque token is verified through introspection until it is revoked', async (t) => {
  const server = await startServer(t)
  const verifier = server.introspection({ issuer: server.url, audience: OPAQUE_API })
  const token = await server.tokenFor(OPAQUE_API)
  t.like((await verifier.verifyAsync(token)).payload, { client_id: 'caller', scope: 'read', aud: OPAQUE_API })
  await t.throwsAsync(server.introspection({ audience: JWT_API }).verifyAsync(token), { code: 'ERR_CLAIM_INVALID' })
  await t.throwsAsync(verifier.verifyAsync('made-up'), { code: 'ERR_TOKEN_REVOKED' })
  await server.post('/token/revocation', { token })
  await t.throwsAsync(verifier.verifyAsync(token), { code: 'ERR_TOKEN_REVOKED' })
})

test('a Guard finds the scopes of both kinds of token', async (t) => {
  const server = await startServer(t)
  for (const [audience, verifier] of [
    [JWT_API, oidcVerifier({ issuer: server.url, audience: JWT_API, timeout: 60 })],
    [OPAQUE_API, server.introspection({ audience: OPAQUE_API })],
  ]) {
    const guard = new Guard({ verifier, timeout: 60 })
    const request = {
      method: 'GET',
      path: '/',
      headers: { authorization: `Bearer ${await server.tokenFor(audience)}` },
    }
    t.deepEqual((await guard.check(request, scopes.all('read'))).scopes, ['read'])
    await t.throwsAsync(guard.check(request, scopes.all('write')), { code: 'ERR_ACCESS_DENIED' })
  }
})

test('credentials can go in the form', async (t) => {
  const server = await startServer(t)
  const client = { clientId: CALLER.client_id, clientSecret: CALLER.client_secret, authMethod: 'client_secret_post' }
  const claims = await server.introspection(client).verifyAsync(await server.tokenFor(OPAQUE_API))
  t.is(claims.get('scope'), 'read')
})

test("a JWT that the server will not introspect is the token's fault", async (t) => {
  const server = await startServer(t)
  await t.throwsAsync(server.introspection().verifyAsync(await server.tokenFor(JWT_API)), {
    code: 'ERR_TOKEN_MALFORMED',
  })
})

test('wrong credentials and a stopped server leave a token unjudged', async (t) => {
  const server = await startServer(t)
  const token = await server.tokenFor(OPAQUE_API)
  const code = 'ERR_INTROSPECTION_UNAVAILABLE'
  await t.throwsAsync(server.introspection({ clientSecret: 'wrong' }).verifyAsync(token), { code, message: /401/ })
  server.stop()
  await t.throwsAsync(server.introspection().verifyAsync(token), { code })
})

test('an opaque token that is bound to a key passes only with a proof', async (t) => {
  const server = await startServer(t)
  const key = KeyPair.generate('ES256')
  const signer = new Signer(key, { header: { typ: 'dpop+jwt', jwk: key.publicKey.toJwk() } })
  const prove = (claims) => signer.sign({ jti: randomUUID(), iat: Math.floor(Date.now() / 1000), ...claims })
  const form = { grant_type: 'client_credentials', scope: 'read', resource: OPAQUE_API }
  const answer = await server.post('/token', form, { dpop: prove({ htm: 'POST', htu: `${server.url}/token` }) })
  const { access_token: token } = await answer.json()

  const verifier = server.introspection({ audience: OPAQUE_API })
  const guard = new Guard({ verifier, dpop: { origin: 'https://billing.test' } })
  const dpop = prove({ htm: 'GET', htu: OPAQUE_API, ath: createHash('sha256').update(token).digest('base64url') })
  const identity = await guard.check(new Request(OPAQUE_API, { headers: { authorization: `DPoP ${token}`, dpop } }))
  t.deepEqual(identity.scopes, ['read'])
  t.like(await t.throwsAsync(guard.checkToken(token)), { claim: 'cnf' })
  t.like(await t.throwsAsync(new Guard({ verifier }).checkToken(token)), { claim: 'token_type' })
})
