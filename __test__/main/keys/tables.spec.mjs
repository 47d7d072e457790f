// A process has 16 places for tables, so the tests of this file together earn no more than that.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import test from 'ava'
import fc from 'fast-check'
import {
  Claims,
  Jwks,
  JwtError,
  KeyPair,
  KeyRing,
  Signer,
  Verifier,
  verify,
  verifyAsync,
  verifyJws,
  verifyWithJwks,
} from 'ferrojwt'
import jsonwebtoken from 'ferrojwt/jsonwebtoken'
import { oidcVerifier } from 'ferrojwt/oidc'
import { importJWK, SignJWT } from 'jose'
import { segment } from '../../../testbed/signed.mjs'
import { ENOUGH_FOR_A_TABLE as ENOUGH, tableVerdicts } from '../../../testbed/tables.mjs'

const ORDERS = {
  ES256: 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n,
  EdDSA: 2n ** 252n + 27742317777372353535851937790883648493n,
}

function repeat(times, call) {
  for (let done = 0; done < times; done++) call()
}

function warmed(keys, source = keys.publicKey) {
  const verifier = new Verifier(source)
  const token = new Signer(keys).sign({})
  repeat(ENOUGH, () => verifier.verify(token))
  if (!tableVerdicts(keys)) throw new Error('the key was given no table')
  return verifier
}

function outcome(verifier, token) {
  try {
    return verifier.verify(token).payload
  } catch (error) {
    if (!(error instanceof JwtError)) throw error
    return error.code
  }
}

const signatureOf = (token) => Buffer.from(token.split('.')[2], 'base64url')
const withSignature = (token, signature) => token.replace(/[^.]*$/, segment(signature))

for (const [alg, order] of Object.entries(ORDERS)) {
  const inOrder = (bytes) => (alg === 'EdDSA' ? Buffer.from(bytes).reverse() : bytes)
  const toBytes = (number) => inOrder(Buffer.from(number.toString(16).padStart(64, '0'), 'hex'))
  const toNumber = (bytes) => BigInt(`0x${inOrder(bytes).toString('hex')}`)

  test(`${alg}: a table and the stock path agree on genuine, damaged and edge-case tokens`, async (t) => {
    const keys = KeyPair.generate(alg)
    const [tabled, stock] = [warmed(keys), new Verifier(keys.publicKey, { precompute: false })]
    const signer = new Signer(keys)
    const tokens = []
    const damage = fc.record({ text: fc.string({ size: 'medium' }), bit: fc.nat(511), length: fc.nat(130) })
    for (const { text, bit, length } of fc.sample(damage, { seed: 8, numRuns: 200 })) {
      const token = signer.sign({ text })
      const flipped = signatureOf(token)
      flipped[bit >> 3] ^= 1 << (bit & 7)
      const resized = Buffer.concat([signatureOf(token)], length)
      const moved = withSignature(signer.sign({ other: text }), signatureOf(token))
      tokens.push(token, moved, withSignature(token, flipped), withSignature(token, resized))
    }
    const [r, s] = [0, 32].map((at) => toNumber(signatureOf(tokens[0]).subarray(at, at + 32)))
    const edges = [r, s, order - s, order + s, 0n, 1n, order - 1n, order, order + 1n, 2n ** 255n, 2n ** 256n - 1n]
    const halves = edges.filter((number) => number < 2n ** 256n).map(toBytes)
    for (const first of halves) tokens.push(...halves.map((it) => withSignature(tokens[0], Buffer.concat([first, it]))))

    const before = tableVerdicts(keys)
    const expected = tokens.map((token) => outcome(stock, token))
    t.is(tableVerdicts(keys), before)
    t.true(expected.filter((it) => typeof it === 'object').length > 200)
    t.true(expected.filter((it) => it === 'ERR_SIGNATURE_INVALID').length > 500)

    t.deepEqual(
      tokens.map((token) => outcome(tabled, token)),
      expected,
    )
    t.deepEqual(
      (await tabled.verifyMany(tokens)).map((it) => (it instanceof Claims ? it.payload : it.code)),
      expected,
    )
    t.is(tableVerdicts(keys), before + 2 * tokens.length)
  })

  test(`${alg}: a table verifies jose's tokens, and the rules still apply`, async (t) => {
    const keys = KeyPair.generate(alg)
    const verifier = warmed(keys)
    const key = await importJWK(keys.toPrivateJwk(), alg)
    const sign = (payload) => new SignJWT(payload).setProtectedHeader({ alg }).sign(key)
    t.is(verifier.verify(await sign({ sub: 'u', exp: 2 ** 32 })).sub, 'u')
    t.is(outcome(verifier, await sign({ exp: 1 })), 'ERR_TOKEN_EXPIRED')
  })
}

/** For each entry, what makes a call that verifies `token`. */
const ENTRIES = {
  verify: (keys, token) => {
    const pem = keys.toPublicPem()
    return () => verify(token, pem)
  },
  verifyWithJwks: (keys, token) => {
    const jwks = Jwks.fromPublicKey(keys)
    return () => verifyWithJwks(token, jwks)
  },
  verifyJws: (keys, token) => () => verifyJws(token, keys),
  'the stand-in for jsonwebtoken': (keys, token) => {
    const pem = keys.toPublicPem()
    return () => jsonwebtoken.verify(token, pem)
  },
}
for (const [name, prepare] of Object.entries(ENTRIES)) {
  test(`${name} gets a table with no option, in a loop that never lets the event loop turn`, (t) => {
    const keys = KeyPair.generate('ES256')
    repeat(ENOUGH, prepare(keys, new Signer(keys).sign({})))
    t.true(tableVerdicts(keys) > 0)
  })
}

test("a provider's key gets a table with no option, from calls on many threads", async (t) => {
  const keys = KeyPair.generate('ES256', { kid: 'k' })
  const [issuer, audience] = ['https://id.example', 'api']
  const jwks_uri = `${issuer}/keys`
  const fetch = async (url) => Response.json(url === jwks_uri ? Jwks.fromPublicKey(keys) : { issuer, jwks_uri })
  const verifier = oidcVerifier({ issuer, audience, fetch })
  const token = new Signer(keys, { issuer, audience, expiresIn: '1h' }).sign({ sub: 'u' })
  // Of the calls that run at one moment only one builds, so this may take more tokens than a loop does.
  for (let round = 0; round < 500 && !tableVerdicts(keys); round++) {
    await Promise.all(Array.from({ length: 256 }, () => verifier.verifyAsync(token)))
  }
  t.true(tableVerdicts(keys) > 0)
})

test('forged tokens, light use and precompute: false earn no place', async (t) => {
  const [attacked, quiet, plain] = [0, 1, 2].map(() => KeyPair.generate('EdDSA'))
  const [quietToken, plainToken] = [quiet, plain].map((keys) => new Signer(keys).sign({}))
  const refusals = await new Verifier(attacked).verifyMany(Array(300).fill(quietToken))
  t.true(refusals.every(({ code }) => code === 'ERR_SIGNATURE_INVALID'))
  repeat(255, () => verify(quietToken, quiet))
  repeat(300, () => verify(plainToken, plain, { precompute: false }))
  await Promise.all(Array.from({ length: 600 }, () => verifyAsync(plainToken, plain, { precompute: false })))
  t.deepEqual([attacked, quiet, plain].map(tableVerdicts), [null, null, null])

  verify(quietToken, quiet)
  t.is(tableVerdicts(quiet), 0)
})

test("a key's table serves no other key, and none once the key is withdrawn", (t) => {
  const [old, next] = ['old', 'next'].map((kid) => KeyPair.generate('EdDSA', { kid }))
  const ring = new KeyRing([next, old.publicKey])
  const verifier = warmed(old, ring)
  const token = new Signer(old).sign({})
  const misnamed = new Signer(KeyPair.fromPrivatePem(old.toPrivatePem(), { kid: 'next' })).sign({})
  t.is(outcome(verifier, misnamed), 'ERR_SIGNATURE_INVALID')
  t.true(verifier.verify(token) instanceof Claims)
  ring.remove('old')
  t.is(outcome(verifier, token), 'ERR_KEY_NOT_FOUND')
})

test('a process has at most 16 tables, and gets more as keys are dropped', async (t) => {
  const program = `
    import { setImmediate as nextTurn } from 'node:timers/promises'
    import { KeyPair, Signer, verify } from 'ferrojwt'
    import { tableVerdicts } from './testbed/tables.mjs'
    const getsPlace = (key) => {
      const token = new Signer(key).sign({})
      for (let done = 0; done < 256; done++) verify(token, key)
      return tableVerdicts(key) !== null
    }
    const keys = Array.from({ length: 16 }, () => KeyPair.generate('EdDSA'))
    const extra = KeyPair.generate('ES256')
    const before = [keys.every(getsPlace), getsPlace(extra)]
    keys.length = 0
    let afterwards = false
    for (let round = 0; round < 50 && !afterwards; round++) {
      gc()
      await nextTurn()
      afterwards = getsPlace(extra)
    }
    console.log(...before, afterwards)`
  const { stdout } = await promisify(execFile)(process.execPath, ['--expose-gc', '--input-type=module', '-e', program])
  t.is(stdout.trim(), 'true false true')
})
