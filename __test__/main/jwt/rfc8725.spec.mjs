// The attacks of RFC 8725, by the section that describes each. Those on encryption are under __test__/encryption too.
import { createPublicKey, generateKeyPairSync, sign } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import test from 'ava'
import {
  decrypt,
  decryptJwe,
  encryptJwe,
  Jwks,
  JwtBuilder,
  KeyPair,
  PublicKey,
  SecretKey,
  Signer,
  verify,
} from 'ferrojwt'
import { handMade, keyFor, refused, secret, segment } from '../../../testbed/signed.mjs'

const admin = { sub: 'admin' }
const rsa = keyFor('RS256')

for (const alg of ['none', 'None', 'NONE', 'nOnE', '', 'hs256', 'HS256 ', 'constructor', 'RSA-OAEP', 'ES256K']) {
  test(`2.1: the algorithm "${alg}" is refused under any key`, async (t) => {
    for (const key of [secret, rsa.toPublicPem(), Jwks.fromPublicKey(rsa.publicKey), () => secret]) {
      await refused(t, [`${segment({ alg })}.${segment(admin)}.`, key], 'ERR_ALGORITHM_NOT_ALLOWED')
      await refused(t, [handMade(admin, { alg }), key], 'ERR_ALGORITHM_NOT_ALLOWED')
    }
  })
}

test('2.1: none cannot be switched on', async (t) => {
  await refused(
    t,
    [`${segment({ alg: 'none' })}.${segment(admin)}.`, secret, { algorithms: ['none'] }],
    'ERR_OPTION_INVALID',
  )
  t.throws(() => new JwtBuilder().header({ alg: 'none' }).sign(secret), { code: 'ERR_OPTION_INVALID' })
})

test('2.1: a token stripped of its signature is refused', async (t) => {
  for (const key of [secret, rsa, keyFor('ES256'), keyFor('EdDSA')]) {
    await refused(t, [new Signer(key).sign(admin).replace(/[^.]*$/, ''), key], 'ERR_SIGNATURE_INVALID')
  }
})

test('2.1: a public key is never an HMAC secret, in any of its forms', async (t) => {
  const pem = rsa.toPublicPem()
  const der = createPublicKey(pem).export({ type: 'spki', format: 'der' })
  for (const form of [pem, Buffer.from(pem), der, JSON.stringify(rsa.publicKey.toJwk())]) {
    const forged = handMade(admin, { alg: 'HS256', kid: 'k' }, form)
    for (const key of [form, rsa, [form], () => form, Jwks.fromPublicKey(form, 'k')]) {
      await refused(t, [forged, key], 'ERR_ALGORITHM_NOT_ALLOWED')
      await refused(t, [forged, key, { algorithms: ['HS256', 'RS256'] }], 'ERR_ALGORITHM_NOT_ALLOWED')
    }
    t.throws(() => SecretKey.from(form), { code: 'ERR_KEY_INVALID' })
  }
})

test('2.1: text that is no public key is not taken for a secret', async (t) => {
  const text = 'x'.repeat(64)
  for (const key of [text, Buffer.from(text), { kty: 'oct', k: segment(text) }]) {
    await refused(t, [handMade(admin, { alg: 'HS256' }, text), key], 'ERR_KEY_INVALID', /SecretKey/)
  }
})

test('3.1: a key that was made for one algorithm verifies no other', async (t) => {
  await refused(t, [new Signer(keyFor('PS256')).sign(admin), rsa], 'ERR_ALGORITHM_NOT_ALLOWED', /PS256.*RS256/)
  await refused(t, [new Signer(keyFor('ES384')).sign(admin), keyFor('ES256')], 'ERR_ALGORITHM_NOT_ALLOWED')
})

test('3.1: the algorithms option narrows what a key allows', async (t) => {
  const token = new Signer(keyFor('PS256')).sign(admin)
  t.is(verify(token, rsa.toPublicPem()).sub, 'admin')
  await refused(t, [token, rsa.toPublicPem(), { algorithms: 'RS256' }], 'ERR_ALGORITHM_NOT_ALLOWED')
})

test('2.2: weak keys are refused', (t) => {
  for (const weak of ['', 'secret', 'x'.repeat(31)]) t.throws(() => SecretKey.from(weak), { code: 'ERR_KEY_INVALID' })
  t.throws(() => SecretKey.from('x'.repeat(63), { alg: 'HS512' }), { code: 'ERR_KEY_INVALID' })
  t.throws(() => PublicKey.from(generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey), {
    code: 'ERR_KEY_INVALID',
  })
})

test('2.3: decrypting a nested token does not stand in for verifying it', (t) => {
  const recipient = KeyPair.generate('ECDH-ES')
  const verifyWith = keyFor('EdDSA').publicKey
  const nest = (inner) => encryptJwe(inner, recipient.publicKey, { header: { cty: 'JWT' } })
  const signedBy = (key) => nest(new Signer(key).sign(admin))
  t.is(decrypt(signedBy(keyFor('EdDSA')), recipient, { verifyWith }).sub, 'admin')
  t.throws(() => decrypt(signedBy(KeyPair.generate('EdDSA')), recipient, { verifyWith }), {
    code: 'ERR_SIGNATURE_INVALID',
  })
  const unsigned = nest(`${segment({ alg: 'none' })}.${segment(admin)}.`)
  t.throws(() => decrypt(unsigned, recipient, { verifyWith }), { code: 'ERR_ALGORITHM_NOT_ALLOWED' })
})

test('2.4: claims are never compressed, so a ciphertext’s length says nothing of their contents', (t) => {
  const key = SecretKey.generate('A256KW')
  t.is(encryptJwe('a'.repeat(26), key).length, encryptJwe('abcdefghijklmnopqrstuvwxyz', key).length)
  t.throws(() => encryptJwe('a', key, { header: { zip: 'DEF' } }), { code: 'ERR_OPTION_INVALID' })
})

test('2.5: a point that is not on its curve is refused, as a key and as an epk', (t) => {
  const recipient = KeyPair.generate('ECDH-ES')
  const [header, ...rest] = encryptJwe('text', recipient.publicKey).split('.')
  const members = JSON.parse(Buffer.from(header, 'base64url'))
  const epk = { ...members.epk, y: members.epk.x }
  t.throws(() => PublicKey.from(epk), { code: 'ERR_KEY_INVALID' })
  t.throws(() => decryptJwe([segment({ ...members, epk }), ...rest].join('.'), recipient), {
    code: 'ERR_DECRYPTION_FAILED',
  })
})

test('2.5: ECDSA signatures of zeros, or in DER, are refused', async (t) => {
  const keys = keyFor('ES256')
  const input = `${segment({ alg: 'ES256' })}.${segment(admin)}`
  for (const signature of [Buffer.alloc(64), sign('sha256', Buffer.from(input), keys.toPrivatePem())]) {
    await refused(t, [`${input}.${segment(signature)}`, keys], 'ERR_SIGNATURE_INVALID')
  }
})

test('2.6: JSON in any encoding but UTF-8 is refused', async (t) => {
  const encodings = [
    (json) => Buffer.from(json, 'utf16le'),
    (json) => Buffer.from(json, 'utf16le').swap16(),
    (json) => `\ufeff${json}`,
  ]
  for (const encode of encodings) {
    await refused(t, [handMade(encode(JSON.stringify(admin)))], 'ERR_TOKEN_MALFORMED')
    await refused(t, [handMade(admin, encode('{"alg":"HS256"}'))], 'ERR_TOKEN_MALFORMED')
  }
})

test('2.7: a token from another issuer, or for another audience or subject, is refused', async (t) => {
  const options = { issuer: 'https://a.test', audience: 'api', subject: 'u' }
  const good = { iss: 'https://a.test', aud: 'api', sub: 'u' }
  t.is(verify(handMade(good), secret, options).sub, 'u')
  for (const [claim, value] of Object.entries(good)) {
    for (const near of [`${value}/`, `${value}.evil.test`, value.toUpperCase(), value.slice(0, -1)]) {
      t.is(
        (await refused(t, [handMade({ ...good, [claim]: near }), secret, options], 'ERR_CLAIM_INVALID')).claim,
        claim,
      )
    }
    t.is(
      (await refused(t, [handMade({ ...good, [claim]: undefined }), secret, options], 'ERR_CLAIM_MISSING')).claim,
      claim,
    )
  }
})

test('2.8: a token of another type, or of none, is refused where a type is expected', async (t) => {
  const typed = (typ) => handMade(admin, { alg: 'HS256', typ })
  for (const typ of ['at+jwt', 'AT+JWT', 'application/at+jwt'])
    t.is(verify(typed(typ), secret, { type: 'at+jwt' }).sub, 'admin')
  for (const typ of ['JWT', 'secevent+jwt', 'text/at+jwt', undefined]) {
    await refused(t, [typed(typ), secret, { type: 'at+jwt' }], 'ERR_CLAIM_INVALID', /typ/)
  }
})

test('2.9: a key in the header, or an address of one, is never used or fetched', async (t) => {
  const forger = KeyPair.generate('ES256')
  let requests = 0
  const server = createServer((_, response) => {
    requests++
    response.end(Jwks.fromPublicKey(forger.publicKey, 'k').toJson())
  }).listen(0, '127.0.0.1')
  t.teardown(() => server.close())
  await once(server, 'listening')
  const url = `http://127.0.0.1:${server.address().port}/keys`
  const x5c = [forger.toPublicPem().replace(/-.*-|\n/g, '')]
  for (const header of [{ jwk: forger.publicKey.toJwk() }, { jku: url }, { x5u: url }, { x5c }]) {
    const token = new JwtBuilder().claims(admin).keyId('k').header(header).sign(forger)
    await refused(t, [token, Jwks.fromPublicKey(keyFor('ES256').publicKey, 'k')], 'ERR_SIGNATURE_INVALID')
  }
  t.is(requests, 0)
})

test('2.9: a kid is only ever a name to look up', async (t) => {
  const keys = keyFor('EdDSA')
  const table = { good: keys.publicKey }
  for (const kid of ['../../dev/null', "' OR 1=1 --", '__proto__', 'constructor', 'good\n\u001b[2J\u009b']) {
    const token = new JwtBuilder().keyId(kid).sign(keys)
    for (const source of [Jwks.fromPublicKey(keys.publicKey, 'good'), (header) => table[header.kid]]) {
      t.notRegex((await refused(t, [token, source], 'ERR_KEY_NOT_FOUND')).message, /\p{Cc}/u)
    }
  }
})

test('3.3: no claim is judged, and no rule runs, before the signature holds', async (t) => {
  const forged = handMade({ exp: 1, iss: 7 }, undefined, 'another secret')
  await refused(
    t,
    [forged, secret, { issuer: 'a', claims: { exp: () => t.fail() } }],
    'ERR_SIGNATURE_INVALID',
    /invalid signature/,
  )
  await refused(t, [handMade('not JSON', undefined, 'another secret')], 'ERR_SIGNATURE_INVALID')
})
