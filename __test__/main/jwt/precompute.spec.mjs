import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import test from 'ava'
import fc from 'fast-check'
import { Claims, JwtError, KeyPair, KeyRing, Signer, Verifier } from 'ferrojwt'
import { importJWK, SignJWT } from 'jose'
import { hasTable, TABLED_ALGORITHMS } from '../../../dist/src/main/jwt/precompute.js'
// A table changes no result, so only internals can show that one is used.
import { ALGORITHMS } from '../../../dist/src/main/keys/signature-algorithms.js'
import { native } from '../../../dist/src/main/native/binding.js'
import { keyFor, segment } from '../../../testbed/signed.mjs'

// Some CPUs leave EdDSA on the stock path. Its table is tested on those too.
TABLED_ALGORITHMS.add(ALGORITHMS.get('EdDSA').index)

const ORDERS = {
  ES256: 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n,
  EdDSA: 2n ** 252n + 27742317777372353535851937790883648493n,
}
/** Enough tokens for a key to be considered for a table. */
const ENOUGH = 1000

const feed = (verifier, token) => verifier.verifyMany(new Array(ENOUGH).fill(token))

async function warmed(keys, source = keys.publicKey, options = {}) {
  const verifier = new Verifier(source, { precompute: true, ...options })
  const token = new Signer(keys).sign({})
  while (!hasTable(keys.publicKey)) await feed(verifier, token)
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
    const [tabled, stock] = [await warmed(keys), new Verifier(keys.publicKey)]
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

    const expected = tokens.map((token) => outcome(stock, token))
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
  })

  test(`${alg}: a table verifies jose's tokens, and the rules still apply`, async (t) => {
    const keys = KeyPair.generate(alg)
    const verifier = await warmed(keys)
    const key = await importJWK(keys.toPrivateJwk(), alg)
    const sign = (payload) => new SignJWT(payload).setProtectedHeader({ alg }).sign(key)
    t.is(verifier.verify(await sign({ sub: 'u', exp: 2 ** 32 })).sub, 'u')
    t.is(outcome(verifier, await sign({ exp: 1 })), 'ERR_TOKEN_EXPIRED')
  })
}

test.serial('sync and async calls hand the addon the copy of the key that has the table', async (t) => {
  const keys = KeyPair.generate('ES256')
  const verifier = await warmed(keys)
  const token = new Signer(keys).sign({})
  const { verifyText, verifyTextLater } = native
  t.teardown(() => Object.assign(native, { verifyText, verifyTextLater }))
  const tabled = []
  native.verifyText = (key, ...rest) => {
    tabled.push(native.renewTable(key))
    return verifyText(key, ...rest)
  }
  native.verifyTextLater = (mailbox, ticket, key, ...rest) => {
    tabled.push(native.renewTable(key))
    verifyTextLater(mailbox, ticket, key, ...rest)
  }
  verifier.verify(token)
  await verifier.verifyAsync(token)
  t.deepEqual(tabled, [true, true])
})

test('sync calls never wait for a table, and get one once the event loop has turned', async (t) => {
  const keys = KeyPair.generate('ES256')
  const verifier = new Verifier(keys, { precompute: true })
  const token = new Signer(keys).sign({ sub: 'u' })
  for (let n = 0; n < 2 * ENOUGH; n++) verifier.verify(token)
  t.false(hasTable(keys))
  while (!hasTable(keys)) await new Promise((resolve) => setTimeout(resolve, 5))
  t.is(verifier.verify(token).sub, 'u')
})

test('forged tokens, malformed ones, light use, other algorithms and verifiers without the option earn no table', async (t) => {
  const forged = new Signer(KeyPair.generate('EdDSA')).sign({})
  const [attacked, garbled, quiet, plain] = [0, 1, 2, 3].map(() => KeyPair.generate('EdDSA'))
  const on = (key) => new Verifier(key, { precompute: true })
  t.true((await feed(on(attacked), forged)).every(({ code }) => code === 'ERR_SIGNATURE_INVALID'))
  t.true((await feed(on(garbled), `${forged}=`)).every(({ code }) => code === 'ERR_TOKEN_MALFORMED'))
  await on(quiet).verifyMany(new Array(ENOUGH / 2).fill(new Signer(quiet).sign({})))
  await feed(new Verifier(plain), new Signer(plain).sign({}))
  const others = ['HS256', 'RS256'].map(keyFor)
  for (const key of others) t.true((await feed(on(key), new Signer(key).sign({}))).every((it) => it instanceof Claims))

  // Any table that those had earned would be ready before this one.
  await warmed(KeyPair.generate('ES256'))
  t.deepEqual([attacked, garbled, quiet, plain, ...others].filter(hasTable), [])
})

test("a key's table serves no other key, and none once the key is withdrawn", async (t) => {
  const [old, next] = ['old', 'next'].map((kid) => KeyPair.generate('EdDSA', { kid }))
  const ring = new KeyRing([next, old.publicKey])
  const verifier = await warmed(old, ring)
  const token = new Signer(old).sign({})
  const misnamed = new Signer(KeyPair.fromPrivatePem(old.toPrivatePem(), { kid: 'next' })).sign({})
  t.is(outcome(verifier, misnamed), 'ERR_SIGNATURE_INVALID')
  t.true(verifier.verify(token) instanceof Claims)
  ring.remove('old')
  t.is(outcome(verifier, token), 'ERR_KEY_NOT_FOUND')
})

test('a process has at most 16 tables, gets more as keys are dropped, and ends by itself', async (t) => {
  const program = `
    const { KeyPair, Signer, Verifier } = require('ferrojwt')
    const { hasTable } = require('./dist/src/main/jwt/precompute.js')
    const earn = async (key, rounds) => {
      const verifier = new Verifier(key, { precompute: true })
      const tokens = new Array(${ENOUGH}).fill(new Signer(key).sign({}))
      await verifier.verifyMany(tokens)
      for (let round = 1; round < rounds && !hasTable(key); round++) await verifier.verifyMany(tokens)
      return hasTable(key)
    }
    const fill = async (keys) => {
      for (const key of keys) await earn(key, Infinity)
      // Renews each table, however slow the machine was.
      for (const key of keys) await earn(key, 1)
    }
    const main = async () => {
      const keys = Array.from({ length: 16 }, () => KeyPair.generate('ES256'))
      const extra = KeyPair.generate('ES256')
      await fill(keys)
      const whenFull = await earn(extra, 5)
      keys.length = 0
      let afterwards = false
      for (let round = 0; round < 50 && !afterwards; round++) {
        gc()
        afterwards = await earn(extra, 1)
      }
      console.log(whenFull, afterwards)
    }
    main()`
  const { stdout } = await promisify(execFile)(process.execPath, ['--expose-gc', '-e', program])
  t.is(stdout.trim(), 'false true')
})
