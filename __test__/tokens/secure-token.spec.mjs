import { pbkdf2Sync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { inspect } from 'node:util'
import test from 'ava'
import { AccessError, Claims, Fernet } from 'ferrojwt'
import { Guard, permissions } from 'ferrojwt/http'
import { generateSalt, generateSecretKey, SecureTokenManager } from 'ferrojwt/tokens'

const { madeAt, secureToken: python } = JSON.parse(
  readFileSync(new URL('../main/jwe/fixtures/python.json', import.meta.url)),
)
process.env.TZ = python.zone
for (const name of ['SECRET_KEY', 'SALT', 'DEFAULT_EXPIRATION_HOURS']) delete process.env[name]

const T = 1_700_000_000
const keys = { secret: 'Stored-format!Secret1', salt: 'stored-format-salt-1', iterations: 10_000 }
const at = (now, options) => new SecureTokenManager({ ...keys, now, ...options })
const manager = at(T)
const token = manager.generateToken('user-1', { permissions: ['read'], expiresIn: '1h', data: { plan: 'pro' } })
const fernet = new Fernet(pbkdf2Sync(keys.secret, keys.salt, keys.iterations, 32, 'sha256').toString('base64url'))
const wrap = (text) => Buffer.from(text).toString('base64')

function withEnv(variables, run) {
  Object.assign(process.env, variables)
  try {
    return run()
  } finally {
    for (const name of Object.keys(variables)) delete process.env[name]
  }
}

test('a token gives back what was put in it', (t) => {
  const { tokenId, ...rest } = at(T + 100.5).validateToken(token)
  t.not(tokenId, manager.validateToken(manager.generateToken('user-1')).tokenId)
  t.deepEqual(rest, {
    userId: 'user-1',
    permissions: ['read'],
    issuedAt: new Date(T * 1000),
    expiresAt: new Date((T + 3600) * 1000),
    secondsRemaining: 3499,
    data: { plan: 'pro' },
  })
  t.like(manager.getTokenInfo(manager.generateToken(7)), { userId: '7', secondsRemaining: 86_400, format: 'ferrojwt' })
})

test('version 1 of the format is what is written, and opens for ever', (t) => {
  const { jti, ...contents } = JSON.parse(Buffer.from(fernet.decrypt(token)))
  t.is(jti, manager.validateToken(token).tokenId)
  t.deepEqual(contents, { v: 1, sub: 'user-1', iat: T, exp: T + 3600, permissions: ['read'], data: { plan: 'pro' } })
  const stored =
    'gAAAAABlU_EAPA_ysTxnfU9PbwfPwmBE5ZxqrQylawSYfoSwU6pe8cgVs_nnWpLowe21rYa_ex8agoxJPXO4ZdwEnj7Drtj3jvTEOMrN1gMYbQMf9bl2_G1504nA5JR3QQUb39CZUxBFXDaG-0VQY-MiKaXKD7Ls27iBoTm4AyOJI-foxM80KmQLAV0p9FbeQ3G0EXeidkK99gd8oVOaIogT9De7n1osYBIz7wecQNg9PVnfhQmdSQ3iwjAG7RyqSILNNBDRtI5gMJ9BpEE1s2eEHoqc8moPAQ=='
  t.like(manager.validateToken(stored), { userId: 'user-1', permissions: ['read'], data: { plan: 'pro' } })
})

const uses = {
  validateToken: (own, given) => own.validateToken(given),
  getTokenInfo: (own, given) => own.getTokenInfo(given),
  checkPermission: (own, given) => own.checkPermission(given, 'read'),
  refreshToken: (own, given) => own.refreshToken(given),
  verifyAsync: (own, given) => own.verifyAsync(given),
}

for (const [name, use] of Object.entries(uses)) {
  test(`${name} refuses an expired, a foreign and a missing token`, async (t) => {
    await t.throwsAsync(async () => use(at(T + 3600), token), { code: 'ERR_TOKEN_EXPIRED' })
    await t.notThrowsAsync(async () => use(at(T + 3600, { leeway: 5 }), token))
    for (const other of [{ secret: generateSecretKey() }, { salt: generateSalt() }, { iterations: 10_001 }]) {
      await t.throwsAsync(async () => use(at(T, other), token), { code: 'ERR_DECRYPTION_FAILED' })
    }
    await t.throwsAsync(async () => use(manager, undefined), { code: 'ERR_TOKEN_MISSING' })
  })
}

test('checkPermission throws for anything but an exact match', (t) => {
  t.true(manager.checkPermission(token, 'read'))
  for (const name of ['write', 'rea', 'READ']) {
    t.throws(() => manager.checkPermission(token, name), { instanceOf: AccessError, code: 'ERR_ACCESS_DENIED' })
  }
})

test('refreshing keeps the contents, with a new id and lifetime', (t) => {
  const later = at(T + 1000)
  const fresh = later.validateToken(later.refreshToken(token, '2h'))
  t.like(fresh, { userId: 'user-1', permissions: ['read'], data: { plan: 'pro' }, secondsRemaining: 7200 })
  t.not(fresh.tokenId, later.validateToken(token).tokenId)
  t.throws(() => later.refreshToken(token, '366d'), { code: 'ERR_OPTION_INVALID' })
})

test('a Guard takes the manager as its verifier', async (t) => {
  t.true((await manager.verifyAsync(token)) instanceof Claims)
  const guard = new Guard({ verifier: manager })
  const request = { method: 'GET', path: '/', headers: { authorization: `Bearer ${token}` } }
  t.is((await guard.check(request, permissions.all('read'))).userId, 'user-1')
  await t.throwsAsync(guard.check(request, permissions.all('write')), { code: 'ERR_ACCESS_DENIED' })
})

test('tokens of the Python package open, with their times read as local', (t) => {
  const own = (now) => new SecureTokenManager({ secret: python.secret, salt: python.salt, now })
  const reader = own(madeAt + 10)
  const info = reader.getTokenInfo(python.full)
  const data = { name: 'Zoë 世界', account: 9007199254740993n, tags: [1.5, null, true] }
  t.like(info, { userId: 'user-7', permissions: ['read', 'write'], data, format: 'secure-token' })
  t.true(Math.abs(info.issuedAt / 1000 - madeAt) < 5)
  t.is(info.expiresAt - info.issuedAt, 7_200_000)
  t.is(reader.validateToken(python.bare).userId, '1234')
  t.like(reader.getTokenInfo(reader.refreshToken(python.full)), { data, format: 'ferrojwt' })
  t.throws(() => own(madeAt + 7210).validateToken(python.full), { code: 'ERR_TOKEN_EXPIRED' })
  t.throws(() => reader.validateToken(`${python.full}\n`), { code: 'ERR_TOKEN_MALFORMED' })
})

const ours = { v: 1, jti: 'j', sub: 'u', iat: T, exp: T + 60, permissions: [], data: {} }
const theirs = {
  token_id: 'j',
  user_id: 'u',
  issued_at: '2023-11-14T22:13:20Z',
  expires_at: '2023-11-14T23:14:20+01:00',
}
const sealed = (contents) => fernet.encrypt(JSON.stringify(contents))

test('a Python time with a zone is read in that zone', (t) => {
  t.is(manager.validateToken(wrap(sealed(theirs))).secondsRemaining, 60)
  t.is(manager.validateToken(sealed(ours)).secondsRemaining, 60)
})

const malformed = {
  'another message under the same key': fernet.encrypt('hello'),
  'a later version': sealed({ ...ours, v: 2 }),
  ...Object.fromEntries(Object.keys(ours).map((name) => [`no ${name}`, sealed({ ...ours, [name]: undefined })])),
  'permissions as one string': sealed({ ...ours, permissions: 'read' }),
  'our contents in the Python wrapping': wrap(sealed(ours)),
  'Python contents without their wrapping': sealed(theirs),
  'a Python expiry that is not a time': wrap(sealed({ ...theirs, expires_at: '2099-13-45T00:00:00' })),
  'a Python token with no expiry': wrap(sealed({ ...theirs, expires_at: undefined })),
}

for (const [name, given] of Object.entries(malformed)) {
  test(`malformed: ${name}`, (t) => {
    t.throws(() => manager.validateToken(given), { code: 'ERR_TOKEN_MALFORMED' })
  })
}

const nestedData = (depth) => (depth === 0 ? {} : { a: nestedData(depth - 1) })
const badTokens = {
  'an empty user id': [''],
  'no user id': [undefined],
  'a lifetime over a year': ['u', { expiresIn: '366d' }],
  'a lifetime with no unit': ['u', { expiresIn: '24' }],
  'permissions as one string': ['u', { permissions: 'read' }],
  'permissions in place of options': ['u', ['read']],
  'data that is a list': ['u', { data: [] }],
  'data that is written as something else': ['u', { data: { toJSON: () => 1 } }],
  'data too large to read back': ['u', { data: { text: 'x'.repeat(50_000) } }],
  'data too deep to read back': ['u', { data: nestedData(31) }],
}

for (const [name, parameters] of Object.entries(badTokens)) {
  test(`generateToken refuses ${name}`, (t) => {
    t.throws(() => manager.generateToken(...parameters), { code: 'ERR_OPTION_INVALID' })
  })
}

const WEAK = { code: 'ERR_KEY_INVALID', message: /is weak/ }
const OPTION = { code: 'ERR_OPTION_INVALID' }
const badManagers = [
  ['no secret', { salt: keys.salt }, {}, { ...OPTION, message: /SECRET_KEY/ }],
  ['no salt', { secret: keys.secret }, { SALT: '' }, { ...OPTION, message: /SALT/ }],
  [
    'an unset secret, whatever the environment has',
    { ...keys, secret: undefined },
    { SECRET_KEY: keys.secret },
    OPTION,
  ],
  ['a short secret', { ...keys, secret: 'Sh0rt!secret' }, {}, WEAK],
  ['a repeated secret', { ...keys, secret: 'Ab1!'.repeat(16) }, {}, WEAK],
  ['a placeholder secret', { salt: keys.salt }, { SECRET_KEY: 'your-secret-key-here' }, WEAK],
  ['a short salt', { ...keys, salt: 'pepper' }, {}, WEAK],
  ['a salt of zeros', { ...keys, salt: new Uint8Array(32) }, {}, WEAK],
  ['few iterations', { ...keys, iterations: 9999 }, {}, OPTION],
  ['a lifetime of zero', { ...keys, expiresIn: 0 }, {}, OPTION],
  ...['8761', '0', '-1', '24h'].map((hours) => [`${hours} hours`, keys, { DEFAULT_EXPIRATION_HOURS: hours }, OPTION]),
]

for (const [name, options, variables, error] of badManagers) {
  test(`a manager refuses ${name}`, (t) => {
    t.throws(() => withEnv(variables, () => new SecureTokenManager(options)), error)
  })
}

test('the environment supplies what the options leave out', (t) => {
  const variables = { SECRET_KEY: python.secret, SALT: python.salt, DEFAULT_EXPIRATION_HOURS: '1.1' }
  const fromEnv = withEnv(variables, () => new SecureTokenManager({ now: madeAt }))
  t.is(fromEnv.validateToken(python.full).userId, 'user-7')
  t.is(fromEnv.validateToken(fromEnv.generateToken('u')).secondsRemaining, 3960)
  const fromOptions = withEnv(variables, () => at(T, { expiresIn: '365d' }))
  t.is(fromOptions.validateToken(token).userId, 'user-1')
  t.is(fromOptions.exportConfig().expiresIn, 31_536_000)
})

test('neither exportConfig nor printing shows a secret', (t) => {
  const config = { algorithm: 'Fernet-PBKDF2-SHA256', version: 1, iterations: 10_000, expiresIn: 86_400, leeway: 0 }
  t.deepEqual(manager.exportConfig(), config)
  t.is(inspect(manager, { showHidden: true }) + JSON.stringify(manager), 'SecureTokenManager { contents: [Getter] }{}')
})

test('generated secrets and salts are random text of the size asked for', (t) => {
  t.deepEqual(
    [generateSecretKey(), generateSecretKey(48), generateSalt()].map((text) => text.length),
    [43, 64, 22],
  )
  t.not(generateSecretKey(), generateSecretKey())
  t.not(generateSalt(), generateSalt())
  t.throws(() => generateSecretKey(8), OPTION)
  t.throws(() => generateSalt(8), OPTION)
})
