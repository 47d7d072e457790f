// Runs the same generated calls through jsonwebtoken and the stand-in. What differs on purpose is not generated here:
// differences.spec.mjs has each such case. SEED and RUNS widen the search.
import assert from 'node:assert/strict'
import test from 'ava'
import fc from 'fast-check'
import ours from 'ferrojwt/jsonwebtoken'
import theirs from 'jsonwebtoken'
import { claims, damage, mostly, NOW, signOptions, signPayload, spanText, verifyOptions } from './generators.mjs'
import { keyFamilies, SECRET } from './keys.mjs'
import { callbackOutcome, encode, outcome, withMac } from './outcome.mjs'

const settings = {
  includeErrorInReport: true,
  seed: Number(process.env.SEED ?? 7519),
  numRuns: Number(process.env.RUNS ?? 1200),
}
const of = fc.constantFrom
const families = keyFamilies().map((family) => ({ ...family, [fc.toStringMethod]: () => family.name }))
const ALGORITHMS = [...new Set(families.flatMap((family) => family.algorithms))]
const LENIENT = { allowInsecureKeySizes: true, allowInvalidAsymmetricKeyTypes: true }

Date.now = () => NOW * 1000 + 400

const anyKey = fc.oneof(
  of(...families.flatMap((family) => [family.signing[0], family.verifying[0], ...family.wrong])),
  of(undefined, null, '', 0, 7, true, {}, []),
)

/** A family, an algorithm that usually fits it, and a key that is usually one of its `forms`. */
const keyed = (forms) =>
  mostly(of(...families.slice(0, 5)), of(...families.slice(5)), 2).chain((family) =>
    fc.record({
      family: fc.constant(family),
      algorithm: mostly(of(...family.algorithms), of(...ALGORITHMS)),
      key: mostly(of(...family[forms]), fc.oneof(anyKey, of(...family.wrong)), 6),
    }),
  )

/** Checks a property, and that its cases reached each of the `expected` outcomes: agreeing on too little is no test. */
async function agree(t, arbitraries, compare, expected) {
  const seen = new Set()
  const property = fc.asyncProperty(...arbitraries, async (...values) => {
    const { error } = await compare(...values)
    seen.add(error ? error.message : 'accepted')
  })
  await fc.assert(property, settings)
  const missed = expected.filter((text) => ![...seen].some((message) => message.includes(text)))
  t.deepEqual(missed, [])
}

function same(method, ...parameters) {
  const expected = outcome(theirs, method, ...parameters)
  assert.deepEqual(outcome(ours, method, ...parameters), expected)
  return expected
}

/** PSS and ECDSA signatures are random, so they are compared by whether jsonwebtoken accepts them. */
function withoutRandomness(result, key) {
  if (result.error) return result
  const [header, payload, signature] = result.value.split('.')
  const { alg } = JSON.parse(Buffer.from(header, 'base64url'))
  if (!/^[PE]S/.test(alg)) return result
  const family = families.find(({ signing, wrong }) => signing.includes(key) || wrong.includes(key))
  const { error } = outcome(theirs, 'verify', result.value, family.verifying[0], { ...LENIENT, algorithms: [alg] })
  assert.notEqual(error?.message, 'invalid signature')
  return { ...result, value: [header, payload, signature.length] }
}

const copy = (payload) => (payload?.constructor === Object ? { ...payload } : payload)

test.serial('sign makes the same tokens and errors, and leaves the payload the same', (t) =>
  agree(
    t,
    [
      signPayload,
      keyed('signing'),
      signOptions,
      mostly(of({}), of({ algorithm: 'HS1' }, { algorithm: undefined }), 40),
    ],
    (payload, { algorithm, key }, given, override) => {
      const options = { algorithm, ...given, ...override }
      const [expected, actual] = [theirs, ours].map((library) => {
        const own = copy(payload)
        const result = withoutRandomness(outcome(library, 'sign', own, key, options), key)
        return result.error ? result : { ...result, own }
      })
      assert.deepEqual(actual, expected)
      return expected
    },
    [
      ...['accepted', 'must have a value', 'not valid key material', 'a symmetric key', 'an asymmetric key'],
      ...['minimum key size', 'requires curve', 'plain object', 'option for string payload', 'is not allowed in'],
      ...['already has an "exp"', 'Bad "options.issuer"', 'timespan eg', 'must be a boolean', 'enum value'],
    ],
  ),
)

test.serial('sign calls back with the same arguments at the same time', (t) =>
  agree(
    t,
    [mostly(claims, of('text', Buffer.from('bytes'), null)), mostly(of(SECRET), anyKey), fc.option(spanText)],
    async (payload, key, expiresIn) => {
      const parameters = expiresIn === null ? [payload, key] : [payload, key, { expiresIn }]
      const expected = await callbackOutcome(theirs, 'sign', ...parameters)
      assert.deepEqual(await callbackOutcome(ours, 'sign', ...parameters), expected)
      return expected
    },
    ['accepted', 'must have a value', 'timespan eg', 'should be a number of seconds'],
  ),
)

test.serial('time spans mean the same', (t) =>
  agree(t, [spanText], (expiresIn) => same('sign', {}, SECRET, { expiresIn }), ['accepted', 'timespan eg']),
)

const macToken = claims.map((payload) => withMac(`${encode({ alg: 'HS256', typ: 'JWT' })}.${encode(payload)}`, SECRET))

test.serial('verify judges claims the same under any options and clock', (t) =>
  agree(t, [macToken, verifyOptions], (token, options) => same('verify', token, SECRET, options), [
    ...['accepted', 'jwt expired', 'jwt not active', 'invalid exp', 'invalid nbf', 'maxAge exceeded', 'iat required'],
    ...['audience invalid', 'issuer invalid', 'subject invalid', 'jwtid invalid', 'nonce invalid', 'clockTimestamp'],
  ]),
)

const tokens = new Map()
function tokenOf(family, wanted) {
  const algorithm = family.algorithms.includes(wanted) ? wanted : family.algorithms[0]
  const name = `${family.name} ${algorithm}`
  if (!tokens.has(name)) tokens.set(name, theirs.sign({ sub: 'a' }, family.signing[0], { algorithm, ...LENIENT }))
  return tokens.get(name)
}

test.serial('verify takes the same keys for the same algorithms', (t) =>
  agree(
    t,
    [keyed('verifying'), of('default', 'default', 'one', 'all', 'text', 'empty'), mostly(of(false), of(true), 4)],
    ({ family, algorithm, key }, list, lenient) => {
      const algorithms = { one: [algorithm], all: [...ALGORITHMS, 'none'], text: algorithm, empty: [] }[list]
      const allowInvalidAsymmetricKeyTypes = lenient && family.verifying.includes(key)
      return same('verify', tokenOf(family, algorithm), key, { algorithms, allowInvalidAsymmetricKeyTypes })
    },
    [
      ...['accepted', 'invalid signature', 'invalid algorithm', 'must be provided', 'not valid key material'],
      ...['a symmetric key', 'an asymmetric key', 'requires curve'],
    ],
  ),
)

/** Whether the last part decodes as a signature that is spelled another way, which only jsonwebtoken accepts. */
function respelled(token, original) {
  const bytes = (text) => Buffer.from(text.split('.')[2] ?? '', 'base64url')
  return token.split('.')[2] !== original.split('.')[2] && bytes(token).equals(bytes(original))
}

test.serial('damaged tokens get the same errors from verify and the same reading from decode', (t) =>
  agree(
    t,
    [of(...families), damage, fc.record({ complete: fc.boolean(), json: fc.boolean() })],
    (family, spoil, options) => {
      const original = tokenOf(family)
      const token = spoil(original)
      fc.pre(!respelled(token, original))
      same('decode', token, options)
      return same('verify', token, family.verifying[0], { allowInvalidAsymmetricKeyTypes: true })
    },
    ['jwt malformed', 'invalid token', 'invalid signature', 'signature is required', 'signatures must be', 'JSON'],
  ),
)

const oddHeader = of(
  ...[{ alg: 'HS256' }, { alg: 'HS256', typ: 'JWT' }, { alg: 'HS256', typ: 'JWT', crit: ['x'], kid: 7 }],
  ...[
    Buffer.from('{"alg":"HS256","kid":"clé"}', 'latin1'),
    '{"alg":"none","alg":"HS256"}',
    ' {"alg" : "HS256"}\n',
    '\ufeff{"alg":"HS256"}',
  ],
  ...[{ alg: 'none' }, { alg: 'hs256' }, { alg: ['HS256'] }, {}, [], '1', '0', 'null', '"HS256"', '{', ''],
)
const oddPayload = of(
  ...[
    'text',
    '',
    ' ',
    '1',
    'true',
    '"text"',
    '"{\\"exp\\":1}"',
    '[1]',
    '{"exp":1,"exp":1e999}',
    '{"id":9007199254740993}',
  ],
  ...['{"__proto__":{"exp":1}}', '\ufeff{}', '{"a":"\\ud800"}', `${'['.repeat(50)}${']'.repeat(50)}`, '{"a":1}x'],
  Buffer.from('{"a":"\xff"}', 'latin1'),
)

test.serial('odd headers and payloads under a good signature are read the same', (t) =>
  agree(
    t,
    [oddHeader, oddPayload, mostly(of(''), of('A', 'B', '='), 4), fc.boolean(), fc.boolean()],
    (header, payload, tail, complete, json) => {
      const token = withMac(`${encode(header)}.${encode(payload)}${tail}`, SECRET)
      same('decode', token, { complete, json })
      return same('verify', token, SECRET, { complete, algorithms: ['HS256', 'none', 'hs256'] })
    },
    ['accepted', 'invalid token', 'invalid algorithm', 'invalid signature', 'jwt expired', 'not a valid algorithm'],
  ),
)

const FINDERS = {
  atOnce: (_header, done) => done(null, SECRET),
  later: (header, done) => queueMicrotask(() => done(null, header.alg === 'HS256' ? SECRET : 'other')),
  failing: (_header, done) => done(new Error('no such key')),
  empty: (_header, done) => done(null),
  uncalled: (_header, done) => done(null, () => SECRET),
}

test.serial('verify calls back with the same arguments at the same time, with a key or a function', (t) =>
  agree(
    t,
    [
      mostly(macToken, of(undefined, '', 7, 'a.b', 'a.b.c', Buffer.from('a.b.c')), 5),
      of(SECRET, 'other', ...Object.values(FINDERS)),
      fc.option(verifyOptions),
    ],
    async (token, key, options) => {
      same('verify', token, key, options)
      same('decode', token)
      const parameters = options === null ? [token, key] : [token, key, options]
      const expected = await callbackOutcome(theirs, 'verify', ...parameters)
      assert.deepEqual(await callbackOutcome(ours, 'verify', ...parameters), expected)
      return expected
    },
    ['accepted', 'callback: no such key', 'jwt must be provided', 'jwt must be a string', 'key must be provided'],
  ),
)

test('unsigned tokens pass only with no key and "none" among the algorithms', (t) => {
  const accepted = []
  for (const signWith of [null, undefined, '']) {
    const token = same('sign', { sub: 'a' }, signWith, { algorithm: 'none' }).value
    for (const key of [null, undefined, '', SECRET, Buffer.alloc(0), false]) {
      for (const algorithms of [undefined, [], ['HS256'], ['None'], ['none']]) {
        if (same('verify', token, key, { algorithms }).value) accepted.push([key, ...algorithms])
      }
    }
  }
  const once = [null, undefined, ''].map((key) => [key, 'none'])
  t.deepEqual(accepted, [...once, ...once, ...once])
})

for (const family of families) {
  test(`${family.name}: each form of the key signs for, and verifies from, jsonwebtoken`, (t) => {
    for (const algorithm of family.algorithms) {
      for (const key of family.signing) {
        const token = ours.sign({ sub: 'a' }, key, { algorithm, ...LENIENT })
        t.is(theirs.verify(token, family.verifying[0], LENIENT).sub, 'a')
      }
      for (const key of family.verifying) t.is(ours.verify(tokenOf(family, algorithm), key, LENIENT).sub, 'a')
    }
  })
}

test('allowInvalidAsymmetricKeyTypes lets an EC key serve the algorithms that jsonwebtoken lets it', (t) => {
  const { signing, verifying } = families.find(({ name }) => name === 'P-256')
  for (const algorithm of ['ES384', 'ES512', 'RS256']) {
    const options = { algorithms: [algorithm], ...LENIENT }
    t.is(theirs.verify(ours.sign({ sub: 'a' }, signing[0], { algorithm, ...LENIENT }), verifying[0], options).sub, 'a')
    t.is(ours.verify(theirs.sign({ sub: 'a' }, signing[0], { algorithm, ...LENIENT }), verifying[0], options).sub, 'a')
  }
})
