import { runInNewContext } from 'node:vm'
import test from 'ava'
import { decodeUnverified, JwtBuilder, KeyPair, Signer, UsageError, verify } from 'ferrojwt'
import { keyFor, NOW, secret } from '../../../testbed/signed.mjs'

const builder = () => new JwtBuilder({ now: NOW + 0.9 })
const payloadOf = (token) => decodeUnverified(token).payload
const invalid = (message) => ({ instanceOf: UsageError, code: 'ERR_OPTION_INVALID', message })

test('the builder writes only what it was given', (t) => {
  t.deepEqual(decodeUnverified(builder().sign(secret)), { header: { alg: 'HS256', typ: 'JWT' }, payload: {} })
})

test('each method of the builder sets its claim', (t) => {
  const token = builder()
    .subject(1234)
    .issuer('i')
    .audience(['a', 'b'])
    .expirationIn('2h')
    .issuedNow()
    .notBefore(new Date(NOW * 1000 + 500))
    .jwtId('j')
    .claim('role', 'admin')
    .claims({ gone: undefined, at: new Date(0), link: new URL('https://a.test/') })
    .sign(secret)
  const times = { exp: NOW + 7200, iat: NOW, nbf: NOW }
  const custom = { role: 'admin', at: '1970-01-01T00:00:00.000Z', link: 'https://a.test/' }
  t.deepEqual(payloadOf(token), { sub: '1234', iss: 'i', aud: ['a', 'b'], jti: 'j', ...times, ...custom })
})

test('the last value given for a claim wins', (t) => {
  const fixed = builder().expirationIn(9).expiration(5).issuedNow().issuedAt(4).jwtId().jwtId('j')
  t.deepEqual(payloadOf(fixed.sign(secret)), { exp: 5, iat: 4, jti: 'j' })
  t.is(payloadOf(fixed.expirationIn(-10).sign(secret)).exp, NOW - 10)
})

test('a builder that signs again gets new times and a new random id', (t) => {
  let now = 100
  const reused = new JwtBuilder({ now: () => now++ }).expirationIn(10).issuedNow().jwtId()
  const [first, second] = [reused.sign(secret), reused.sign(secret)].map(payloadOf)
  t.like(
    [first, second],
    [
      { iat: 100, exp: 110 },
      { iat: 101, exp: 111 },
    ],
  )
  t.not(first.jti, second.jti)
})

test('a header has a kid only from the key or from keyId, which wins', (t) => {
  const named = KeyPair.generate('EdDSA', { kid: 'own' })
  const kidOf = (token) => decodeUnverified(token).header.kid
  t.deepEqual([builder().sign(keyFor('EdDSA')), builder().sign(named), builder().keyId('k').sign(named)].map(kidOf), [
    undefined,
    'own',
    'k',
  ])
})

test('the header picks among the algorithms that the key allows', (t) => {
  t.deepEqual(verify(builder().header({ alg: 'HS512', typ: 'at+jwt' }).sign(secret), secret).header, {
    alg: 'HS512',
    typ: 'at+jwt',
  })
  t.throws(() => builder().header({ alg: 'RS256' }).sign(secret), { code: 'ERR_KEY_INVALID' })
  t.throws(() => new Signer(keyFor('RS256'), { header: { alg: 'PS256' } }), { code: 'ERR_KEY_INVALID' })
})

test('a public key, a bare secret or nothing cannot sign', async (t) => {
  for (const key of [
    keyFor('ES256').publicKey,
    keyFor('ES256').toPublicPem(),
    'x'.repeat(64),
    undefined,
    KeyPair.generate('ECDH-ES'),
  ]) {
    t.throws(() => builder().sign(key), { code: 'ERR_KEY_INVALID' })
    t.throws(() => new Signer(key), { code: 'ERR_KEY_INVALID' })
    await t.throwsAsync(builder().signAsync(key), { code: 'ERR_KEY_INVALID' })
  }
})

const misuses = {
  'a lifetime with no unit': [(it) => it.expirationIn('3600'), /3600 or '3600s'/],
  'a lifetime that is unset': [(it) => it.expirationIn(undefined), /expirationIn/],
  'an instant in milliseconds for a lifetime': [(it) => it.expirationIn(Date.now()), /milliseconds/],
  'an expiry in milliseconds': [(it) => it.expiration(Date.now() + 60_000), /milliseconds/],
  'an empty subject': [(it) => it.subject(''), /sub/],
  'a claim with no name': [(it) => it.claim(undefined, 1), /name/],
  'a list of claims': [(it) => it.claims([1]), /plain object/],
  'a numeric kid': [(it) => it.header({ kid: 1 }), /kid/],
  'an unencoded payload': [(it) => it.header({ b64: false }), /b64/],
}

for (const [name, [misuse, message]] of Object.entries(misuses)) {
  test(`the builder refuses ${name}`, (t) => {
    t.throws(() => misuse(builder()), invalid(message))
  })
}

const cycle = {}
cycle.self = cycle
const doubling = Array.from({ length: 30 }).reduce((inner) => [inner, inner], 'x'.repeat(1000))

const unsignable = [
  ...['exp', 'nbf', 'iat'].map((claim) => [claim, Date.now(), /milliseconds/]),
  ['exp', String(NOW), /exp/],
  ['exp', null, /exp/],
  ['exp', undefined, /exp/],
  ['exp', Number.NaN, /exp/],
  ['sub', 2 ** 60, /safe integer/],
  ['sub', undefined, /sub/],
  ['aud', [], /aud/],
  ['iss', 7, /iss/],
  ['ratio', Number.POSITIVE_INFINITY, /Infinity/],
  ['roles', new Set(['admin']), /Set/],
  ['roles', { nested: new Map() }, /Map/],
  ['roles', [undefined], /undefined/],
  ['roles', new Array(2 ** 32 - 1), /undefined/],
  ['id', Promise.resolve(1), /Promise/],
  ['id', Buffer.from('x'), /Uint8Array/],
  ['id', 10n ** 512n, /512 digits/],
  ['toJSON', () => ({ exp: 'never' }), /function/],
  ['at', new Date(Number.NaN), /invalid Date/],
  ['loop', cycle, /holds itself/],
  ['bomb', doubling, /longer than/],
]

for (const [at, [claim, value, message]] of unsignable.entries()) {
  test(`a claim that would not read back as given is refused (${at}: ${claim})`, async (t) => {
    const payload = { [claim]: value }
    t.is(t.throws(() => new Signer(secret).sign(payload), invalid(message)).claim, claim)
    t.throws(() => builder().claims(payload).sign(secret), invalid(message))
    await t.throwsAsync(new Signer(keyFor('EdDSA')).signAsync(payload), invalid(message))
  })
}

test('what nests deep enough to sign also verifies', (t) => {
  const nest = (depth) => Array.from({ length: depth }).reduce((inner) => ({ a: inner }), 1)
  t.deepEqual(verify(new Signer(secret).sign(nest(32)), secret).payload, nest(32))
  t.throws(() => new Signer(secret).sign(nest(33)), invalid(/32 levels/))
})

test('a Signer adds its claims and leaves the payload as it was', async (t) => {
  const signer = new Signer(secret, { issuer: 'i"', audience: ['a'], expiresIn: '1m', now: NOW })
  const added = { iss: 'i"', aud: ['a'], iat: NOW, exp: NOW + 60 }
  t.deepEqual(payloadOf(signer.sign({})), added)
  t.deepEqual(payloadOf(await signer.signAsync(Object.freeze({ sub: 7 }))), { sub: '7', ...added })
  t.deepEqual(payloadOf(signer.sign(runInNewContext('({ app: { a: [1] } })'))), { app: { a: [1] }, ...added })
})

test('a Signer writes no claim twice, and refuses one that contradicts it', (t) => {
  const signer = new Signer(secret, { issuer: 'i', audience: ['a'], expiresIn: 60, now: NOW })
  const json = Buffer.from(signer.sign({ iss: 'i', aud: ['a'], iat: 5 }).split('.')[1], 'base64url').toString()
  t.is(json, `{"iss":"i","aud":["a"],"iat":5,"exp":${NOW + 60}}`)
  for (const payload of [{ iss: 'other' }, { aud: 'other' }, { exp: NOW }])
    t.throws(() => signer.sign(payload), invalid(/contradicts/))
})

test('a Signer refuses bad options and payloads', (t) => {
  for (const options of [
    { expiresIn: undefined },
    { expiresIn: '60' },
    { issuer: undefined },
    { audience: '' },
    { expires: 1 },
  ]) {
    t.throws(() => new Signer(secret, options), { code: 'ERR_OPTION_INVALID' })
  }
  for (const payload of ['text', null, [], new Map(), new (class User {})()]) {
    t.throws(() => new Signer(secret).sign(payload), invalid(/plain object/))
  }
  t.throws(() => new Signer(secret).sign(new (class User {})()), invalid(/found an object of the class User/))
})
