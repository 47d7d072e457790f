// Each rival at its best: keys parsed beforehand wherever it allows, no cache, and claims given ready made.
// All check issuer, audience and expiry. @node-rs/jsonwebtoken has no way to keep a parsed key, and lacks ES512.
// aws-jwt-verify only verifies, and has no HS or PS algorithms.
import assert from 'node:assert/strict'
import { createPrivateKey, createPublicKey, createSecretKey, subtle } from 'node:crypto'
import nodeRs from '@node-rs/jsonwebtoken'
import { JwtVerifier } from 'aws-jwt-verify'
import { createSigner, createVerifier } from 'fast-jwt'
import { importPKCS8, importSPKI, jwtVerify, SignJWT } from 'jose'
import jsonwebtoken from 'jsonwebtoken'
import { audience, issuer } from './workload.mjs'

const hmacKey = ({ alg, secret }) =>
  subtle.importKey('raw', secret, { name: 'HMAC', hash: `SHA-${alg.slice(2)}` }, false, ['sign', 'verify'])

/** With `async`, the calls that leave the event loop are added. jose has only those. */
export async function rivalSigners(work, { async = false } = {}) {
  const { alg, secret, privatePem, signing } = work
  const key = secret ?? Buffer.from(privatePem)
  const keyObject = secret ? createSecretKey(secret) : createPrivateKey(privatePem)
  const cryptoKey = await (secret ? hmacKey(work) : importPKCS8(privatePem, alg))
  const header = { alg, typ: 'JWT', kid: 'key-1' }
  const options = { algorithm: alg, keyid: 'key-1' }
  const nodeRsHeader = { algorithm: alg, keyId: 'key-1' }

  const rivals = {
    'fast-jwt': signing(createSigner({ key, algorithm: alg, kid: 'key-1' })),
    jose: signing((payload) => new SignJWT(payload).setProtectedHeader(header).sign(cryptoKey)),
  }
  if (alg !== 'EdDSA') rivals.jsonwebtoken = signing((payload) => jsonwebtoken.sign(payload, keyObject, options))
  if (alg === 'ES512') return rivals
  rivals['@node-rs/jsonwebtoken'] = signing((payload) => nodeRs.signSync(payload, key, nodeRsHeader))
  if (async) rivals['@node-rs/jsonwebtoken, async'] = signing((payload) => nodeRs.sign(payload, key, nodeRsHeader))
  return rivals
}

export function fastJwtVerifier({ alg, secret, publicPem }, cache = false) {
  return createVerifier({
    key: secret ?? publicPem,
    algorithms: [alg],
    allowedIss: issuer,
    allowedAud: audience,
    cache,
  })
}

function awsVerifier(alg, keyObject) {
  if (/^[HP]S/.test(alg)) return undefined
  const verifier = JwtVerifier.create({ issuer, audience, jwksUri: `${issuer}/keys` })
  // With its keys given, and called by `verifySync`, it fetches nothing.
  verifier.cacheJwks({ keys: [{ ...keyObject.export({ format: 'jwk' }), kid: 'key-1', alg, use: 'sig' }] })
  return verifier
}

/** `token` gives the token for an index, where that is to be more work than `work.token`. */
export async function rivalVerifiers(work, { async = false, token = work.token } = {}) {
  const { alg, secret, publicPem, check } = work
  const key = secret ?? Buffer.from(publicPem)
  const keyObject = secret ? createSecretKey(secret) : createPublicKey(publicPem)
  const cryptoKey = await (secret ? hmacKey(work) : importSPKI(publicPem, alg))
  const options = { algorithms: [alg], issuer, audience }
  const validation = { algorithms: [alg], iss: [issuer], aud: [audience], leeway: 0 }
  const fastJwt = fastJwtVerifier(work)
  const aws = awsVerifier(alg, keyObject)

  const entrants = (token) => {
    const rivals = {
      'fast-jwt': (i) => check(fastJwt(token(i)).sub, i),
      jose: async (i) => check((await jwtVerify(token(i), cryptoKey, options)).payload.sub, i),
    }
    if (alg !== 'EdDSA') rivals.jsonwebtoken = (i) => check(jsonwebtoken.verify(token(i), keyObject, options).sub, i)
    if (aws) rivals['aws-jwt-verify'] = (i) => check(aws.verifySync(token(i)).sub, i)
    if (alg === 'ES512') return rivals
    rivals['@node-rs/jsonwebtoken'] = (i) => check(nodeRs.verifySync(token(i), key, validation).sub, i)
    if (async) {
      rivals['@node-rs/jsonwebtoken, async'] = async (i) =>
        check((await nodeRs.verify(token(i), key, validation)).sub, i)
    }
    return rivals
  }

  // A rival that skipped a check would be doing less work.
  for (const faulty of work.faulty) {
    for (const [name, verify] of Object.entries(entrants(() => faulty))) {
      await assert.rejects(async () => verify(0), `${name} accepted a faulty token`)
    }
  }
  return entrants(token)
}
