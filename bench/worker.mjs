// The worker of the workerd suite. Each library parses its keys once, and checks issuer, audience and expiry.
import assert from 'node:assert/strict'
import { KeyPair, SecretKey, Signer, Verifier } from 'ferrojwt'
import { importPKCS8, importSPKI, jwtVerify, SignJWT } from 'jose'

async function theirKeys({ alg, secret, privatePem, publicPem }) {
  if (secret === undefined) return [await importPKCS8(privatePem, alg), await importSPKI(publicPem, alg)]
  const algorithm = { name: 'HMAC', hash: `SHA-${alg.slice(2)}` }
  const key = await crypto.subtle.importKey('raw', new Uint8Array(secret), algorithm, false, ['sign', 'verify'])
  return [key, key]
}

async function prepare(work) {
  const { alg, issuer, audience, secret, privatePem, payloads, tokens, faulty } = work
  const named = { alg, kid: 'key-1' }
  const keys = secret ? SecretKey.from(new Uint8Array(secret), named) : KeyPair.from(privatePem, named)
  const [signer, verifier] = [new Signer(keys), new Verifier(keys.publicKey ?? keys, { issuer, audience })]
  const [theirSecret, theirShared] = await theirKeys(work)
  const theirVerify = (token) => jwtVerify(token, theirShared, { issuer, audience })
  for (const token of faulty) {
    assert.throws(() => verifier.verify(token))
    await assert.rejects(theirVerify(token))
  }

  // Each gives what it made for the token at an index, and how to read the subject from that.
  const signed = (token) => verifier.verify(token).sub
  const header = { ...named, typ: 'JWT' }
  const jobs = {
    'ferrojwt verify': [(at) => verifier.verify(tokens[at]), ({ sub }) => sub],
    'jose verify': [(at) => theirVerify(tokens[at]), ({ payload }) => payload.sub],
    'ferrojwt sign': [(at) => signer.sign(payloads[at]), signed],
    'jose sign': [(at) => new SignJWT(payloads[at]).setProtectedHeader(header).sign(theirSecret), signed],
  }
  return async ({ name, count }) => {
    const [make, subjectOf] = jobs[name]
    let last
    for (let done = 0; done < count; done++) {
      last = make(done % tokens.length)
      if (last instanceof Promise) last = await last
    }
    assert.equal(subjectOf(last), payloads[(count - 1) % tokens.length].sub)
  }
}

let run

export default {
  async fetch(request) {
    if (request.url.endsWith('/prepare')) run = await prepare(await request.json())
    else await run(await request.json())
    return new Response()
  },
}
