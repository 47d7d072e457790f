import test from 'ava'
import { createSigner, createVerifier } from 'fast-jwt'
import {
  Jwks,
  JwtBuilder,
  KeyPair,
  SecretKey,
  Signer,
  signJws,
  verify,
  verifyAsync,
  verifyJws,
  verifyWithJwks,
} from 'ferrojwt'
import * as jose from 'jose'
import jsonwebtoken from 'jsonwebtoken'
import { ALGORITHMS, keyFor } from '../../../testbed/signed.mjs'

const expected = { issuer: 'https://issuer.test', audience: 'api' }
const now = Math.floor(Date.now() / 1000)
const claims = {
  sub: 'zoë-李-🔑',
  iss: expected.issuer,
  aud: ['api', 'web'],
  iat: now,
  exp: now + 3600,
  deep: { list: [1, null] },
}

/** The key in the forms that jsonwebtoken and fast-jwt take. */
function exported(keys) {
  if (keys instanceof KeyPair)
    return { signing: keys.toPrivatePem(), verifying: keys.toPublicPem(), ours: keys.toPublicPem() }
  const bytes = Buffer.from(keys.toJwk().k, 'base64url')
  return { signing: bytes, verifying: bytes, ours: keys }
}

for (const alg of [...ALGORITHMS, 'Ed25519']) {
  const symmetric = alg.startsWith('HS')

  test(`${alg}: jose verifies our tokens with our key or key set`, async (t) => {
    const keys = keyFor(alg)
    const key = symmetric
      ? await jose.importJWK(keys.toJwk())
      : jose.createLocalJWKSet(Jwks.fromPublicKey(keys.publicKey, 'k').toJSON())
    const builder = new JwtBuilder().claims(claims).keyId('k')
    for (const token of [builder.sign(keys), await builder.signAsync(keys)]) {
      const { payload, protectedHeader } = await jose.jwtVerify(token, key, expected)
      t.deepEqual(payload, claims)
      t.deepEqual(protectedHeader, { alg, typ: 'JWT', kid: 'k' })
    }
  })

  test(`${alg}: we verify jose's tokens with its key or key set, and sign with its key`, async (t) => {
    const options = { extractable: true }
    const made = symmetric ? await jose.generateSecret(alg, options) : await jose.generateKeyPair(alg, options)
    const { privateKey = made, publicKey = made } = made
    const token = await new jose.SignJWT(claims).setProtectedHeader({ alg, kid: 'k' }).sign(privateKey)
    const jwk = await jose.exportJWK(publicKey)
    const key = symmetric ? SecretKey.from(jwk, { alg }) : await jose.exportSPKI(publicKey)
    t.deepEqual(verify(token, key, expected).payload, claims)
    t.deepEqual((await verifyAsync(token, key, expected)).payload, claims)
    if (!symmetric) t.deepEqual(verifyWithJwks(token, Jwks.fromJson({ keys: [{ ...jwk, kid: 'k' }] })).payload, claims)

    const ours = symmetric ? key : KeyPair.from(await jose.exportPKCS8(privateKey), { alg })
    t.deepEqual((await jose.jwtVerify(new Signer(ours).sign(claims), publicKey)).payload, claims)
  })
}

for (const alg of ALGORITHMS) {
  test(`${alg}: tokens pass both ways with fast-jwt`, (t) => {
    const { signing, verifying, ours } = exported(keyFor(alg))
    t.deepEqual(createVerifier({ key: verifying, algorithms: [alg] })(new Signer(keyFor(alg)).sign(claims)), claims)
    t.deepEqual(verify(createSigner({ key: signing, algorithm: alg })(claims), ours, expected).payload, claims)
  })
}

for (const alg of ALGORITHMS.filter((name) => name !== 'EdDSA')) {
  test(`${alg}: tokens pass both ways with jsonwebtoken`, (t) => {
    const { signing, verifying, ours } = exported(keyFor(alg))
    t.deepEqual(jsonwebtoken.verify(new Signer(keyFor(alg)).sign(claims), verifying, expected), claims)
    t.deepEqual(verify(jsonwebtoken.sign(claims, signing, { algorithm: alg }), ours, expected).payload, claims)
  })
}

test('a JWS of raw bytes passes both ways with jose', async (t) => {
  const keys = keyFor('ES256')
  const bytes = Uint8Array.from({ length: 256 }, (_, at) => at)
  const theirs = await new jose.CompactSign(bytes)
    .setProtectedHeader({ alg: 'ES256' })
    .sign(await jose.importJWK(keys.toPrivateJwk()))
  t.deepEqual([...verifyJws(theirs, keys).payload], [...bytes])
  t.deepEqual(
    [...(await jose.compactVerify(signJws(bytes, keys), await jose.importJWK(keys.publicKey.toJwk()))).payload],
    [...bytes],
  )
})
