import test from 'ava'
import { checkSensitiveData, UsageError } from 'ferrojwt'
import { keyFor } from '../../../testbed/signed.mjs'

const sensitive = {
  'a password': { password: 'hunter2' },
  'a password under another spelling': { DB_Password: 'hunter2' },
  'a client secret deep in a list': { apps: [{ clientSecret: 'hunter2' }] },
  'a password hash': { h: '$2b$12$hunter2hunter2hunter2' },
  'a URL with a password': { db: 'postgres://app:hunter2@db.test/app' },
  'a private PEM': { note: `see ${keyFor('ES256').toPrivatePem()}` },
  'a private JWK': { cnf: { jwk: keyFor('ES256').toPrivateJwk() } },
  'a private JWK with no d': { key: { kty: 'AKP', pub: 'AAAA', priv: 'hunter2' } },
  'a social security number': { id: '123-45-6789' },
  'a social security number with spaces, within text': { note: 'mine is 123 45 6789.' },
  'a card number': { note: '4111111111111111' },
  'a card number in groups, within text': { note: 'paid by 5555 5555 5555 4444 today' },
  'a card number as a number': { note: 378282246310005 },
}

for (const [name, payload] of Object.entries(sensitive)) {
  test(`${name} is found, and not repeated`, (t) => {
    const error = t.throws(() => checkSensitiveData({ sub: 'u', ...payload }), {
      instanceOf: UsageError,
      code: 'ERR_CLAIM_SENSITIVE',
    })
    t.is(error.claim, Object.keys(payload)[0])
    t.notRegex(error.message, /hunter2|\d{4}|BEGIN/)
  })
}

test('what only resembles a secret passes', (t) => {
  const harmless = {
    hasPassword: true,
    password_changed_at: 1_750_000_000,
    secretary: 'Ada',
    amr: ['pwd'],
    order: '4111111111111112',
    neverIssued: ['000-45-6789', '666-45-6789', '123-00-6789', '123-45-0000'],
    phone: '+1 123-456-7890',
    part: 'A-123-45-6789-0',
    millis: 1_750_000_000_004,
    jti: '41111111-1111-1111-8111-111111111111',
    snowflake: 1234567890123456785n,
    cnf: { jwk: keyFor('ES256').publicKey.toJwk() },
    url: 'https://a.test:8443/users/@ada',
  }
  t.notThrows(() => checkSensitiveData(harmless))
})

test('what is no payload is refused', (t) => {
  const cycle = {}
  cycle.self = cycle
  for (const payload of ['password', null, cycle])
    t.throws(() => checkSensitiveData(payload), { code: 'ERR_OPTION_INVALID' })
})
