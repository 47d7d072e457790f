import { createPrivateKey, createPublicKey, createSecretKey, KeyObject } from 'node:crypto'
import test from 'ava'
import { Jwks, JwtBuilder, KeyPair, PublicKey, SecretKey, verify, verifyWithJwks } from 'ferrojwt'
import * as jose from 'jose'

const joseToken = (key, header) => new jose.SignJWT({ sub: 'a' }).setProtectedHeader(header).sign(key)
const ourToken = (key) => new JwtBuilder().subject('a').sign(key)

for (const alg of 'RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' ')) {
  test(`our ${alg} keys and key set work in jose and node:crypto`, async (t) => {
    const keys = await KeyPair.generateAsync(alg, { kid: 'k' })
    const theirs = [
      await jose.importPKCS8(keys.toPrivatePem(), alg),
      await jose.importJWK(keys.toPrivateJwk()),
      createPrivateKey(keys.toPrivatePem()),
      createPrivateKey({ key: keys.toPrivateJwk(), format: 'jwk' }),
    ]
    for (const key of theirs) t.is(verify(await joseToken(key, { alg }), keys.publicKey).sub, 'a')
    const verifiers = [
      await jose.importSPKI(keys.toPublicPem(), alg),
      await jose.importJWK(keys.publicKey.toJwk()),
      createPublicKey(keys.toPublicPem()),
      jose.createLocalJWKSet(JSON.parse(Jwks.fromPublicKey(keys).toJson())),
    ]
    for (const key of verifiers) t.is((await jose.jwtVerify(ourToken(keys), key)).payload.sub, 'a')
    t.is(keys.publicKey.thumbprint(), await jose.calculateJwkThumbprint(keys.publicKey.toJwk()))
  })

  test(`the ${alg} keys and key set of jose, Web Crypto and node:crypto work here`, async (t) => {
    const { privateKey, publicKey } = await jose.generateKeyPair(alg, { extractable: true })
    const forms = async (key, toPem) => [
      await toPem(key),
      await jose.exportJWK(key),
      JSON.stringify(await jose.exportJWK(key)),
      await crypto.subtle.exportKey('jwk', key),
      KeyObject.from(key),
    ]
    const token = await joseToken(privateKey, { alg, kid: 'k' })
    for (const form of await forms(privateKey, jose.exportPKCS8)) {
      const keys = KeyPair.from(form, { alg })
      t.is((await jose.jwtVerify(ourToken(keys), publicKey)).payload.sub, 'a')
      t.is(verify(token, keys.publicKey).sub, 'a')
    }
    for (const form of await forms(publicKey, jose.exportSPKI)) t.is(verify(token, PublicKey.from(form)).sub, 'a')
    const jwks = Jwks.fromJson({ keys: [{ ...(await jose.exportJWK(publicKey)), kid: 'k' }] })
    t.is(verifyWithJwks(token, jwks).sub, 'a')
  })
}

for (const alg of ['HS256', 'HS384', 'HS512']) {
  test(`${alg} secrets pass both ways`, async (t) => {
    const ours = SecretKey.generate(alg)
    t.is(verify(await joseToken(await jose.importJWK(ours.toJwk()), { alg }), ours).sub, 'a')
    const theirs = await jose.generateSecret(alg, { extractable: true })
    const jwk = await crypto.subtle.exportKey('jwk', theirs)
    for (const form of [jwk, JSON.stringify(jwk), createSecretKey(jwk.k, 'base64url')]) {
      t.is((await jose.jwtVerify(ourToken(SecretKey.from(form, { alg })), theirs)).payload.sub, 'a')
    }
  })
}

for (const curve of ['P-256', 'P-384', 'P-521', 'X25519']) {
  test(`a ${curve} key for ECDH-ES is the same key in node:crypto`, (t) => {
    const keys = KeyPair.generate('ECDH-ES', { curve })
    const theirs = createPrivateKey(keys.toPrivatePem())
    t.deepEqual(keys.toPrivateJwk(), { ...theirs.export({ format: 'jwk' }), crv: curve, alg: 'ECDH-ES' })
    t.is(PublicKey.from(createPublicKey(theirs)).toPem(), keys.toPublicPem())
  })
}
