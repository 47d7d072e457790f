import crypto from 'node:crypto'
import { createRequire } from 'node:module'
import { mock } from 'node:test'
import test from 'ava'
import { SecretKey, verify as strictVerify } from 'ferrojwt'
import jwt, * as namespace from 'ferrojwt/jsonwebtoken'
import theirs from 'jsonwebtoken'
import { pair, SECRET } from './keys.mjs'
import { encode, withMac } from './outcome.mjs'

const required = createRequire(import.meta.url)('ferrojwt/jsonwebtoken')
const rsa = pair('rsa', { modulusLength: 2048 })

test('every style of import gives the exports of jsonwebtoken', (t) => {
  t.deepEqual(Reflect.ownKeys(required).sort(), Reflect.ownKeys(theirs).sort())
  t.is(jwt, required)
  for (const name of Object.keys(theirs)) t.is(namespace[name], required[name])
})

test.serial('a test double can replace a function', (t) => {
  const double = mock.method(jwt, 'verify', () => 'stubbed')
  t.is(required.verify(), 'stubbed')
  double.mock.restore()
})

test.serial('ordinary keys are parsed once and used in the core; only unusual ones go to node:crypto', (t) => {
  const [p256, weak] = [pair('ec', { namedCurve: 'P-256' }), pair('rsa', { modulusLength: 1024 })]
  const names = ['createHmac', 'sign', 'verify', 'createSecretKey']
  const spies = names.map((name) => mock.method(crypto, name))
  t.teardown(() => mock.restoreAll())
  const callsFor = (algorithm, signing, verifying) => {
    for (const spy of spies) spy.mock.resetCalls()
    for (let i = 0; i < 3; i++) jwt.verify(jwt.sign({}, signing, { algorithm, allowInsecureKeySizes: true }), verifying)
    return names.flatMap((name, at) => spies[at].mock.calls.map(() => name))
  }
  t.deepEqual(callsFor('HS512', 'tiny', 'tiny'), ['createSecretKey', 'createSecretKey'])
  t.deepEqual(callsFor('PS256', rsa.privateKey, rsa.publicKey), [])
  t.deepEqual(callsFor('ES256', { key: p256.privatePem }, p256.publicPem), [])
  t.deepEqual(callsFor('RS256', weak.privateKey, weak.publicKey), [
    'sign',
    'sign',
    'sign',
    'verify',
    'verify',
    'verify',
  ])
})

test('errors serialise and print as those of jsonwebtoken do', (t) => {
  for (const name of ['JsonWebTokenError', 'TokenExpiredError', 'NotBeforeError']) {
    const [actual, expected] = [jwt, theirs].map((library) => new library[name]('why', new Date(0)))
    t.is(JSON.stringify(actual), JSON.stringify(expected))
    t.is(actual.stack.split('\n')[0], `${name}: why`)
  }
})

test('a buffer that is overwritten is read afresh', (t) => {
  const secret = Buffer.from('first secret')
  const token = jwt.sign({}, secret)
  t.truthy(jwt.verify(token, secret))
  secret.write('other')
  t.throws(() => jwt.verify(token, secret), { message: 'invalid signature' })
  t.truthy(theirs.verify(jwt.sign({}, secret), 'other secret'))
  t.truthy(jwt.verify(token, Buffer.from('first secret')))
})

test('text never meets the cached key of bytes that look like it', (t) => {
  const token = jwt.sign({}, Buffer.from([0xe9]))
  t.truthy(jwt.verify(token, Buffer.from([0xe9])))
  for (const secret of ['é', 'bytes é']) t.throws(() => jwt.verify(token, secret), { message: 'invalid signature' })
})

test('a cached key does not open for the wrong passphrase', (t) => {
  const key = rsa.privateKey.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'open' })
  const input = { key, passphrase: 'open' }
  t.truthy(jwt.sign({}, input, { algorithm: 'RS256' }))
  input.passphrase = 'shut'
  t.throws(() => jwt.sign({}, input, { algorithm: 'RS256' }), { message: /not valid key material/ })
})

test('keys that differ only in hidden members stay apart', (t) => {
  const [one, other] = [pair('ec', { namedCurve: 'P-256' }), pair('ec', { namedCurve: 'P-256' })]
  const token = jwt.sign({}, one.privateKey, { algorithm: 'ES256' })
  const hidden = (members) =>
    Object.defineProperties({}, Object.fromEntries(Object.entries(members).map(([name, value]) => [name, { value }])))
  const forms = [
    ({ publicPem }) => hidden({ key: publicPem }),
    ({ publicKey }) => ({ format: 'jwk', key: hidden(publicKey.export({ format: 'jwk' })) }),
  ]
  for (const form of forms) {
    t.truthy(jwt.verify(token, form(one)))
    t.throws(() => jwt.verify(token, form(other)), { message: 'invalid signature' })
  }
})

test('more secrets and key ids than the caches hold stay apart', (t) => {
  const tokens = Array.from({ length: 600 }, (_, i) => jwt.sign({ i }, `secret ${i}`, { keyid: `key ${i}` }))
  for (const [i, token] of tokens.entries()) {
    t.like(jwt.verify(token, `secret ${i}`, { complete: true }), { header: { kid: `key ${i}` }, payload: { i } })
  }
  t.throws(() => jwt.verify(tokens[0], 'secret 599'), { message: 'invalid signature' })
})

test('changing a returned header changes no later call', (t) => {
  const token = jwt.sign({}, SECRET)
  jwt.verify(token, SECRET, { complete: true }).header.alg = 'none'
  t.is(jwt.verify(token, SECRET, { complete: true }).header.alg, 'HS256')
})

test('a public key is never an HMAC secret', (t) => {
  const forged = withMac(`${encode({ alg: 'HS256' })}.${encode({})}`, rsa.publicPem)
  // Signing reads that text as a secret, and so caches it as one.
  t.truthy(jwt.sign({}, rsa.publicPem))
  for (const key of [rsa.publicPem, Buffer.from(rsa.publicPem), rsa.publicKey]) {
    t.throws(() => jwt.verify(forged, key), { message: 'invalid algorithm' })
    const options = { algorithms: ['HS256', 'RS256'], allowInvalidAsymmetricKeyTypes: true }
    t.throws(() => jwt.verify(forged, key, options), { message: /must be a symmetric key/ })
  }
})

test('what the callback of verify throws is not reported to it as a refusal', (t) => {
  const callback = mock.fn(() => {
    throw new RangeError('mine')
  })
  t.throws(() => jwt.verify(jwt.sign({}, SECRET), SECRET, callback), { instanceOf: RangeError })
  t.is(callback.mock.callCount(), 1)
})

test('the members of a callback are not options', (t) => {
  const expired = jwt.sign({ exp: 1 }, SECRET)
  const callback = Object.assign((error) => error?.message, { ignoreExpiration: true })
  for (const key of [SECRET, (_header, done) => done(null, SECRET)]) {
    t.is(theirs.verify(expired, key, callback), 'jwt expired')
    t.is(jwt.verify(expired, key, callback), 'jwt expired')
  }
})

test('a waiver that is inherited waives nothing', (t) => {
  const options = Object.create({ ignoreExpiration: true, clockTolerance: 2 ** 40 })
  t.throws(() => jwt.verify(jwt.sign({ exp: 1 }, SECRET), SECRET, options), { message: 'jwt expired' })
})

test('a public key may be in the header', (t) => {
  const options = { noTimestamp: true, header: { jwk: rsa.publicKey.export({ format: 'jwk' }), made: new Date(0) } }
  t.is(jwt.sign({}, SECRET, options), theirs.sign({}, SECRET, options))
})

test('its leniencies do not reach the main entry', (t) => {
  const token = jwt.sign({}, 'short')
  t.truthy(jwt.verify(token, 'short'))
  t.throws(() => SecretKey.from('short'), { code: 'ERR_KEY_INVALID' })
  t.throws(() => strictVerify(token, 'short'), { code: 'ERR_KEY_INVALID' })

  const weak = pair('rsa', { modulusLength: 1024 })
  const weakToken = jwt.sign({}, weak.privatePem, { algorithm: 'RS256', allowInsecureKeySizes: true })
  t.truthy(jwt.verify(weakToken, weak.publicPem))
  t.throws(() => strictVerify(weakToken, weak.publicPem), { code: 'ERR_KEY_INVALID' })
})
