import assert from 'node:assert'
import { createHash } from 'node:crypto'
import { inspect } from 'node:util'
import test from 'ava'
import { ExternalKey, Jwks, KeyPair, KeyRing, PublicKey, SecretKey } from 'ferrojwt'

const [first, second] = [0, 1].map(() => KeyPair.generate('ES256').toPrivatePem())
const TEXT = 'a secret of thirty-two bytes or more'
const pair = (pem, kid = 'k') => KeyPair.from(pem, { kid })
const [sign, otherSign] = [() => Buffer.alloc(64), () => Buffer.alloc(64, 1)]
const external = (sign) => new ExternalKey({ alg: 'ES256', kid: 'k', publicKey: first, sign })

/** For each case, two makers whose objects differ in that one way. */
const CASES = {
  'private keys': [() => pair(first), () => pair(second)],
  'public keys': [() => PublicKey.from(first), () => PublicKey.from(second)],
  'a pair and its public half': [() => pair(first), () => pair(first).publicKey],
  'a pinned key and a free one': [() => PublicKey.from(first), () => PublicKey.from(first, { alg: 'ES256' })],
  secrets: [() => SecretKey.from(TEXT), () => SecretKey.from(`${TEXT}!`)],
  'key sets': [() => Jwks.fromPublicKey(first, 'k'), () => Jwks.fromPublicKey(second, 'k')],
  'a key set and one that lost its key': [
    () => Jwks.fromPublicKey(first, 'k'),
    () => {
      const jwks = Jwks.fromPublicKey(first, 'k')
      jwks.removeKey('k')
      return jwks
    },
  ],
  rings: [() => new KeyRing([pair(first)]), () => new KeyRing([pair(second)])],
  'rings with another active key': [
    () => new KeyRing([pair(first, 'a'), pair(second, 'b')]),
    () => new KeyRing([pair(first, 'a'), pair(second, 'b')]).activate('b'),
  ],
  'rings of secrets with no kid': [
    () => new KeyRing([SecretKey.from(TEXT)]),
    () => new KeyRing([SecretKey.from(`${TEXT}!`)]),
  ],
  'external keys': [() => external(sign), () => external(otherSign)],
  'rings of external keys': [() => new KeyRing([external(sign)]), () => new KeyRing([external(otherSign)])],
}

for (const [what, [one, other]] of Object.entries(CASES)) {
  test(`deep comparison tells ${what} apart, and finds copies equal`, (t) => {
    for (const judge of [t, assert, assert.strict]) {
      judge.deepEqual(one(), one())
      judge.notDeepEqual(one(), other())
    }
  })
}

test('what a comparison sees gives no secret away, nor a way to test a guess', (t) => {
  const secret = SecretKey.from(TEXT, { kid: 's' })
  const ring = new KeyRing([SecretKey.from(TEXT), secret, pair(first)])
  const seen = inspect([secret, pair(first), ring], { getters: true, depth: null })
  t.regex(seen, /fingerprint/)
  t.notRegex(seen, /\bbytes\b/)
  const hash = (text) => createHash('sha256').update(text).digest('base64url')
  const { k } = secret.toJwk()
  for (const hidden of [TEXT, k, hash(TEXT), hash(`{"k":"${k}","kty":"oct"}`), pair(first).toPrivateJwk().d]) {
    t.false(seen.includes(hidden))
  }
  t.is(JSON.stringify([secret, new KeyRing([secret])]), '[{"alg":"HS256","kid":"s"},{}]')
})
