import assert from 'node:assert'
import { inspect } from 'node:util'
import test from 'ava'
import fc from 'fast-check'
import { Claims, decodeUnverified, JwtBuilder, Signer, verify } from 'ferrojwt'
import { handMade, keyFor, NOW, secret } from '../../../testbed/signed.mjs'

test('registered claims are properties, and the rest are custom', (t) => {
  const registered = { iss: 'i', sub: 's', aud: ['a'], exp: NOW + 9, nbf: NOW, iat: NOW - 1, jti: 'j' }
  const claims = verify(handMade({ ...registered, role: 'admin' }), secret, { now: NOW })
  t.true(claims instanceof Claims)
  t.like(claims, { ...registered, header: { alg: 'HS256' } })
  t.deepEqual([claims.get('role'), claims.customClaims()], ['admin', { role: 'admin' }])
  t.regex(inspect(claims), /role: 'admin'/)
})

test('only verification makes a Claims', (t) => {
  t.throws(() => new Claims(Symbol('verified'), {}, { sub: 'admin' }), { code: 'ERR_OPTION_INVALID' })
  t.false(decodeUnverified(handMade({})) instanceof Claims)
})

test('a deep comparison sees the header and the claims', (t) => {
  const claimsOf = (sub, kid = 'k') => verify(new JwtBuilder().subject(sub).keyId(kid).sign(secret), secret)
  for (const compare of [assert.deepEqual, assert.deepStrictEqual]) {
    t.notThrows(() => compare(claimsOf('alice'), claimsOf('alice')))
    t.throws(() => compare(claimsOf('alice'), claimsOf('mallory')), { code: 'ERR_ASSERTION' })
    t.throws(() => compare(claimsOf('alice'), claimsOf('alice', 'other')), { code: 'ERR_ASSERTION' })
  }
  t.notDeepEqual(claimsOf('alice'), claimsOf('mallory'))
})

test('nothing in a Claims can be changed', (t) => {
  const token = handMade({ sub: 'u', aud: ['a'], app: { roles: ['reader'] } })
  for (const change of [
    (claims) => Object.assign(claims, { sub: 'admin' }),
    (claims) => Object.assign(claims, { get: () => 'admin' }),
    (claims) => Object.assign(claims.payload, { sub: 'admin' }),
    (claims) => Object.assign(claims.header, { alg: 'none' }),
    (claims) => claims.aud.push('b'),
    (claims) => claims.get('app').roles.push('admin'),
    (claims) => claims.customClaims().app.roles.push('admin'),
  ]) {
    t.throws(() => change(verify(token, secret)), { instanceOf: TypeError })
  }
})

test('with checkTime off, isExpired and isValidTime judge by the verifier’s clock and leeway', (t) => {
  let now = 94
  const claims = verify(handMade({ nbf: 100, exp: 200 }), secret, { checkTime: false, leeway: 5, now: () => now })
  const verdicts = [94, 95, 204, 205].map((time) => {
    now = time
    return [claims.isValidTime(), claims.isExpired()]
  })
  t.deepEqual(verdicts, [
    [false, false],
    [true, false],
    [true, false],
    [false, true],
  ])
  t.false(claims.isExpired(new Date(150_000)))
})

test('a numeric sub or jti reads as a string, however wide', (t) => {
  t.like(verify(handMade('{"sub":1234,"jti":9007199254740993}'), secret), { sub: '1234', jti: '9007199254740993' })
})

test('a 64-bit id is never rounded', (t) => {
  const token = new JwtBuilder().claim('id', 9007199254740993n).sign(secret)
  t.is(Buffer.from(token.split('.')[1], 'base64url').toString(), '{"id":9007199254740993}')
  t.is(verify(token, secret).get('id'), 9007199254740993n)
  t.is(decodeUnverified(token).payload.id, 9007199254740993n)
  t.is(JSON.stringify(verify(token, secret)), '{"id":"9007199254740993"}')
})

test('only an integer that a double would round becomes a bigint, wherever it falls in the text', (t) => {
  const members =
    '"safe":9007199254740991,"low":[ -9007199254740992],"text":"a\\":9007199254740993","real":9007199254740993.5'
  for (let shift = 0; shift < 17; shift++) {
    const padding = `"_":"${'x'.repeat(shift)}"`
    t.is(verify(handMade(`{${padding},"n":9007199254740993}`), secret).get('n'), 9007199254740993n)
    t.like(verify(handMade(`{${padding},${members}}`), secret).payload, {
      safe: 9007199254740991,
      low: [-9007199254740992n],
      text: 'a":9007199254740993',
      real: 9007199254740994,
    })
  }
})

test('a wide integer is found after any run of escapes', (t) => {
  for (const text of ['\\', '\\"', '"\\\\', '\n'.repeat(6e6)]) {
    const token = handMade(`{"text":${JSON.stringify(text)},"id":9007199254740993}`)
    const { payload } = verify(token, secret, { maxTokenBytes: 2 ** 24 })
    t.true(payload.text === text && payload.id === 9007199254740993n)
  }
})

test('claims named like members of Object.prototype are plain data', (t) => {
  for (const wide of [1, 2n ** 60n]) {
    const built = new JwtBuilder().claim('__proto__', { admin: wide }).claim('constructor', 'c').sign(secret)
    const claims = verify(new Signer(secret).sign(decodeUnverified(built).payload), secret)
    t.deepEqual([claims.get('__proto__'), claims.get('constructor')], [{ admin: wide }, 'c'])
    t.deepEqual(Object.keys(claims.customClaims()), ['__proto__', 'constructor'])
    t.deepEqual(
      [claims.get('toString'), claims.payload.admin, claims.customClaims().admin],
      [undefined, undefined, undefined],
    )
  }
})

test('accents, CJK and emoji round-trip in claims and kid', (t) => {
  const text = 'zoë 李小龍 🔑'
  const claims = verify(new JwtBuilder().subject(text).claim(text, text).keyId(text).sign(secret), secret)
  t.deepEqual([claims.sub, claims.get(text), claims.header.kid], [text, text, text])
})

test('a user in 200 groups is accepted', (t) => {
  const groups = Array.from({ length: 200 }, () => crypto.randomUUID())
  const token = new Signer(keyFor('RS256')).sign({ groups })
  t.true(token.length > 10_000)
  t.deepEqual(verify(token, keyFor('RS256').toPublicPem()).get('groups'), groups)
})

test('any JSON value comes back as it was signed', (t) => {
  const wide = fc.bigInt({ min: 2n ** 53n, max: 2n ** 200n })
  const property = fc.property(fc.jsonValue({ maxDepth: 5, stringUnit: 'binary' }), fc.option(wide), (value, id) => {
    // A double beyond the safe range is written without a fraction, and so reads back as the bigint that it spells.
    const rounded = JSON.parse(JSON.stringify(value), (_, it) =>
      typeof it === 'number' && Math.abs(it) >= 2 ** 53 ? 0 : it,
    )
    t.deepEqual(verify(new Signer(secret).sign({ value: rounded, id }), secret).payload, { value: rounded, id })
  })
  fc.assert(property, { seed: 7519, numRuns: 500 })
})
