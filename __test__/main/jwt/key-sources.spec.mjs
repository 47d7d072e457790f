import test from 'ava'
import {
  Jwks,
  JwtBuilder,
  KeyPair,
  KeyRing,
  SecretKey,
  TokenError,
  Verifier,
  verify,
  verifyAsync,
  verifyWithJwks,
} from 'ferrojwt'
import { handMade, keyFor, NOW, refused, secret } from '../../../testbed/signed.mjs'

const [first, second] = ['one', 'two'].map((kid) => KeyPair.generate('EdDSA', { kid }))
const token = new JwtBuilder().subject('u').issuer('tenant').sign(second)

test('a list is tried in order, whatever the kid and the types of its keys', async (t) => {
  const keys = [secret, keyFor('ES256'), first.toPublicPem(), second.toPublicPem()]
  t.is(verify(token, keys).sub, 'u')
  t.is((await verifyAsync(token, keys)).sub, 'u')
  await refused(t, [token, keys.slice(0, 3)], 'ERR_SIGNATURE_INVALID')
  await refused(t, [token, keys.slice(0, 2)], 'ERR_ALGORITHM_NOT_ALLOWED')
})

test('a source that holds no usable key is a usage error', async (t) => {
  for (const key of [null, '', 7, {}, [], [second, undefined], Array(257).fill(second), SecretKey.generate('A256KW')]) {
    await refused(t, [token, key], 'ERR_KEY_INVALID')
  }
})

test('swapped arguments, and a key for encryption, are named as such', async (t) => {
  await refused(t, [second.toPublicPem(), token], 'ERR_KEY_INVALID', /the token comes first/)
  await refused(t, [token, SecretKey.generate('dir')], 'ERR_KEY_INVALID', /for dir; an encrypted token needs decrypt/)
})

test('verifyWithJwks goes by the kid that it is given, else by the token’s', (t) => {
  const jwks = Jwks.fromPublicKey(first.publicKey)
  jwks.addKey(second.publicKey)
  jwks.addKey(second.toPublicPem(), 'alias')
  for (const kid of [undefined, 'two', 'alias']) t.is(verifyWithJwks(token, jwks, kid, { issuer: 'tenant' }).sub, 'u')
  t.throws(() => verifyWithJwks(token, jwks, 'one'), { code: 'ERR_SIGNATURE_INVALID' })
  t.throws(() => verifyWithJwks(token, jwks, 'three'), { code: 'ERR_KEY_NOT_FOUND' })
  t.throws(() => verifyWithJwks(token, jwks, ''), { code: 'ERR_OPTION_INVALID' })
  t.throws(() => verifyWithJwks(token, jwks, { issuer: 'other' }), { code: 'ERR_CLAIM_INVALID' })
  t.throws(() => verifyWithJwks(token, jwks.toJson()), { code: 'ERR_KEY_INVALID' })
})

test('a key function sees the unverified token, and cannot alter the verified one', (t) => {
  const claims = verify(token, (header, payload) => {
    t.deepEqual([header.kid, payload.iss], ['two', 'tenant'])
    payload.sub = 'admin'
    return Jwks.fromPublicKey(second.publicKey)
  })
  t.is(claims.sub, 'u')
})

test('a key function that must wait works with the async calls only', async (t) => {
  t.is((await verifyAsync(token, async () => second.publicKey)).sub, 'u')
  t.throws(() => verify(token, async () => second.publicKey), { code: 'ERR_OPTION_INVALID', message: /async/ })
  t.throws(() => verify(token, () => Promise.reject(new Error('down'))), { code: 'ERR_OPTION_INVALID' })
})

test('a key function that has no key, or fails, lets nothing in', async (t) => {
  for (const nothing of [undefined, null, []]) await refused(t, [token, () => nothing], 'ERR_KEY_NOT_FOUND')
  const cause = new Error('database down')
  const throwing = (error) => () => {
    throw error
  }
  t.is((await refused(t, [token, throwing(cause)], 'ERR_KEYS_UNAVAILABLE')).cause, cause)
  await t.throwsAsync(
    verifyAsync(token, () => Promise.reject(cause)),
    { code: 'ERR_KEYS_UNAVAILABLE' },
  )
  await refused(t, [token, throwing(new TokenError('ERR_TOKEN_REVOKED', 'closed'))], 'ERR_TOKEN_REVOKED')
})

test('a key function that never answers is given up on', async (t) => {
  const alive = setInterval(() => undefined, 1000)
  t.teardown(() => clearInterval(alive))
  await t.throwsAsync(
    verifyAsync(token, () => new Promise(() => undefined)),
    { code: 'ERR_KEYS_UNAVAILABLE' },
  )
})

for (const call of ['verify', 'verifyAsync']) {
  const outcome = async (verifier, input) => {
    try {
      return await verifier[call](input)
    } catch (error) {
      return error.code
    }
  }

  test(`${call}: a cached token is judged again by the clock and by the user’s rules`, async (t) => {
    let now = NOW
    let banned = false
    const verifier = new Verifier(secret, { cache: true, now: () => now, claims: { sub: () => !banned } })
    const timed = handMade({ sub: 'u', exp: NOW + 10 })
    t.is((await outcome(verifier, timed)).payload, (await outcome(verifier, timed)).payload)
    banned = true
    t.is(await outcome(verifier, timed), 'ERR_CLAIM_INVALID')
    banned = false
    now += 10
    t.is(await outcome(verifier, timed), 'ERR_TOKEN_EXPIRED')
  })

  test(`${call}: a schema is given a cached token’s own claims each time, never its last output`, async (t) => {
    const validate = ({ n }) => ({ value: { n: n + 1 } })
    const verifier = new Verifier(secret, { cache: true, schema: { '~standard': { version: 1, validate } } })
    const counted = handMade({ n: 1 })
    for (let round = 0; round < 3; round++) t.deepEqual((await outcome(verifier, counted)).payload, { n: 2 })
  })

  test(`${call}: each hit is a new, frozen Claims that equals the first`, async (t) => {
    const verifier = new Verifier(secret, { cache: true })
    for (const iat of [NOW, String(NOW)]) {
      const shared = handMade({ iat, app: { roles: ['reader'] } })
      const [first, hit] = [await outcome(verifier, shared), await outcome(verifier, shared)]
      t.not(hit, first)
      t.deepEqual(hit, first)
      t.throws(() => Object.assign(hit, { payload: {} }), { instanceOf: TypeError })
      t.throws(() => Object.assign(hit.payload, { iat: 0 }), { instanceOf: TypeError })
      t.deepEqual(hit.payload, { iat: NOW, app: { roles: ['reader'] } })
    }
  })

  test(`${call}: a cached token dies with its key, withdrawn or replaced`, async (t) => {
    const jwks = Jwks.fromPublicKey(second.publicKey)
    const ring = new KeyRing([first, second])
    let current = second
    const verifiers = [jwks, ring, () => current].map((source) => new Verifier(source, { cache: true }))
    const outcomes = () => Promise.all(verifiers.map((verifier) => outcome(verifier, token)))
    t.like(await outcomes(), [{ sub: 'u' }, { sub: 'u' }, { sub: 'u' }])
    jwks.removeKey('two')
    ring.remove('two')
    current = first
    t.deepEqual(await outcomes(), ['ERR_KEY_NOT_FOUND', 'ERR_KEY_NOT_FOUND', 'ERR_SIGNATURE_INVALID'])
    jwks.addKey(first.toPublicPem(), 'two')
    t.is(await outcome(verifiers[0], token), 'ERR_SIGNATURE_INVALID')
  })
}

test('a cached token’s signature vouches for no other header or payload', (t) => {
  const verifier = new Verifier(secret, { cache: true })
  const [header, payload, signature] = handMade({ sub: 'u' }).split('.')
  const [otherHeader, otherPayload] = handMade({ sub: 'admin' }, { alg: 'HS256', kid: 'k' }).split('.')
  t.is(verifier.verify(`${header}.${payload}.${signature}`).sub, 'u')
  for (const signed of [`${header}.${otherPayload}`, `${otherHeader}.${payload}`]) {
    t.throws(() => verifier.verify(`${signed}.${signature}`), { code: 'ERR_SIGNATURE_INVALID' })
  }
})

test('no caller can alter the cached claims of another', (t) => {
  const verifier = new Verifier(secret, { cache: true })
  const shared = handMade({ app: { roles: ['reader'] } })
  t.throws(() => verifier.verify(shared).get('app').roles.push('admin'), { instanceOf: TypeError })
  verifier.verify(shared).toJSON().app.roles.push('admin')
  t.deepEqual(verifier.verify(shared).payload, { app: { roles: ['reader'] } })
})

test('the cache holds no more tokens than it was told to, and is off by default', (t) => {
  const tokens = [1, 2, 3].map((n) => handMade({ n }))
  const kept = (options) => {
    const verifier = new Verifier(secret, options)
    const payloads = tokens.map((it) => verifier.verify(it).payload)
    return [2, 1, 0].map((at) => verifier.verify(tokens[at]).payload === payloads[at])
  }
  t.deepEqual(kept({ cache: 2 }), [true, true, false])
  t.deepEqual(kept({}), [false, false, false])
})
