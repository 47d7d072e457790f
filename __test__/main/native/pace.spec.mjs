// Where async calls do their work. Nothing here is timed: it counts calls between turns of the event loop.
import { AsyncLocalStorage } from 'node:async_hooks'
import { createRequire } from 'node:module'
import { mock } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import test from 'ava'
import {
  decryptJweAsync,
  ExternalKey,
  encryptJweAsync,
  KeyPair,
  SecretKey,
  Signer,
  signJwsAsync,
  Verifier,
  verifyAsync,
  verifyJws,
  verifyJwsAsync,
} from 'ferrojwt'
import { hashPassword } from 'ferrojwt/accounts'
import { Guard } from 'ferrojwt/http'
import { oidcVerifier } from 'ferrojwt/oidc'
import { testIssuer } from 'ferrojwt/testing'
import { TokenMint } from 'ferrojwt/tokens'
import { setUp } from '../../../testbed/accounts.mjs'
import { keyFor } from '../../../testbed/signed.mjs'

const QUICK = ['HS256', 'RS256', 'ES256', 'EdDSA']

/** WebAssembly has none, so nothing leaves the event loop there. */
const hasThreads = !Object.keys(createRequire(import.meta.url).cache).some((file) => file.includes('wasm32'))
const withThreads = hasThreads ? test.serial : test.serial.skip

/** For each promise, whether it settles with no turn of the event loop. */
async function settleInPlace(promises) {
  const settled = promises.map(() => false)
  const all = Promise.all(promises.map((promise, at) => promise.then(() => settled.splice(at, 1, true))))
  for (let tick = 0; tick < 50; tick++) await undefined
  const inPlace = [...settled]
  await all
  return inPlace
}

/** How many of 100 calls, each made after the last has settled, need no turn of the event loop. */
async function countInPlace(call) {
  let count = 0
  for (let round = 0; round < 100; round++) count += (await settleInPlace([call()]))[0]
  return count
}

/** The most steps that `work` reports between two turns of the event loop. */
async function longestRun(work) {
  let [run, longest] = [0, 0]
  let turn = setImmediate(function onTurn() {
    run = 0
    turn = setImmediate(onTurn)
  })
  await work(() => {
    longest = Math.max(longest, ++run)
    return true
  })
  clearImmediate(turn)
  return longest
}

const inLoop = (call, rounds) => async (step) => {
  for (let round = 0; round < rounds; round++) step(await call().catch(({ code }) => code))
}

for (const alg of QUICK) {
  test.serial(`a lone ${alg} token is verified in place`, async (t) => {
    const token = new Signer(keyFor(alg)).sign({})
    t.true((await countInPlace(() => verifyAsync(token, keyFor(alg)))) >= 70)
    t.true((await countInPlace(() => verifyJwsAsync(token, keyFor(alg)))) >= 70)
  })

  test.serial(`a loop that awaits ${alg} calls leaves the event loop its turns`, async (t) => {
    const [signer, verifier] = [new Signer(keyFor(alg)), new Verifier(keyFor(alg))]
    const token = signer.sign({})
    const most = alg === 'HS256' ? 2000 : 400
    t.true((await longestRun(inLoop(() => verifier.verifyAsync(token), 2 * most))) < most)
    if (alg !== 'RS256') t.true((await longestRun(inLoop(() => signer.signAsync({}), 2 * most))) < most)
  })
}

test.serial('a lone token is signed in place, unless the key is slow', async (t) => {
  for (const alg of QUICK.filter((it) => hasThreads || it !== 'RS256')) {
    const signer = new Signer(keyFor(alg))
    const count = await countInPlace(() => signer.signAsync({}))
    t.true(alg === 'RS256' ? count === 0 : count >= 70, alg)
  }
})

withThreads('a long token leaves the event loop, even under HMAC', async (t) => {
  const key = keyFor('HS256')
  const token = new Signer(key).sign({ data: 'x'.repeat(500_000) })
  t.deepEqual(await settleInPlace([verifyAsync(token, key, { maxTokenBytes: 1e6 })]), [false])
})

withThreads('most of many calls in one turn leave the event loop', async (t) => {
  const verifier = new Verifier(keyFor('ES256'))
  const token = new Signer(keyFor('ES256')).sign({})
  await nextTurn()
  const inPlace = await settleInPlace(Array.from({ length: 64 }, () => verifier.verifyAsync(token)))
  t.true(inPlace.filter(Boolean).length <= 8)
})

test.serial('a loop over cached or refused tokens leaves the event loop its turns', async (t) => {
  const verifier = new Verifier(keyFor('ES256'), { cache: true })
  const token = new Signer(keyFor('ES256')).sign({})
  t.true((await longestRun(inLoop(() => verifier.verifyAsync(token), 8000))) < 4000)
  t.true((await longestRun(inLoop(() => verifier.verifyAsync('not a token'), 800))) < 400)
  t.true((await longestRun(inLoop(() => verifyJwsAsync('not a token', keyFor('ES256')), 800))) < 400)
})

test.serial('a refusal that is held back for a turn is never an unhandled rejection', async (t) => {
  let issues
  const schema = { '~standard': { version: 1, vendor: 'test', validate: async (value) => ({ value, issues }) } }
  const verifier = new Verifier(keyFor('HS256'), { cache: true, schema })
  const token = new Signer(keyFor('HS256')).sign({})
  await verifier.verifyAsync(token)
  issues = [{ message: 'the user is gone' }]
  const unhandled = mock.fn()
  process.on('unhandledRejection', unhandled)
  t.teardown(() => process.off('unhandledRejection', unhandled))
  const codes = new Set()
  await inLoop(() => verifier.verifyAsync(token), 2000)((code) => codes.add(code))
  t.deepEqual([[...codes], unhandled.mock.callCount()], [['ERR_CLAIM_INVALID'], 0])
})

const ours = { issuer: 'https://id.example.com', audience: 'api' }
const aes = SecretKey.generate('A256GCM')

function guarded(verifier, token) {
  const guard = new Guard({ verifier })
  return () => guard.check({ method: 'GET', path: '/', headers: { authorization: `Bearer ${token}` } })
}

function withProvider(t, now) {
  const provider = testIssuer({ ...ours, alg: 'ES256' })
  const verifier = oidcVerifier({ ...ours, fetch: provider.fetch, now })
  t.teardown(() => verifier.close())
  return [verifier, provider.token()]
}

const signed = () => new Signer(keyFor('ES256'), { expiresIn: '1h' }).sign({ sub: 'ada' })
const verifying = (verifier, token) => () => verifier.verifyAsync(token)

/** For each entry, what makes a call that succeeds, and that calls `now` as a function of the user's. */
const ENTRIES = {
  Guard: (_, now) => guarded(new Verifier(keyFor('ES256'), { now }), signed()),
  oidcVerifier: (t, now) => verifying(...withProvider(t, now)),
  'Guard over oidcVerifier': (t, now) => guarded(...withProvider(t, now)),
  'an async key function': (_, now) => verifying(new Verifier(async () => keyFor('ES256'), { now }), signed()),
  TokenMint(_, now) {
    const mint = new TokenMint({ ...ours, purpose: 'reset', keys: keyFor('ES256'), now })
    return () => mint.validateToken(mint.generateToken('ada'))
  },
  async Accounts(t, now) {
    const { accounts, join } = await setUp(t, ':memory:', { now })
    return verifying(accounts, (await join()).accessToken)
  },
  encryptJweAsync: () => () => encryptJweAsync('text', aes),
  async decryptJweAsync() {
    const token = await encryptJweAsync('text', aes)
    return () => decryptJweAsync(token, aes)
  },
  'an ExternalKey that answers at once'(_, now) {
    const sign = () => new Uint8Array(32).fill(now())
    const signer = new Signer(new ExternalKey({ alg: 'HS256', sign }))
    return () => signer.signAsync({})
  },
}

for (const [entry, prepare] of Object.entries(ENTRIES)) {
  test.serial(`through ${entry}, a lone call stays in place and a loop leaves the event loop its turns`, async (t) => {
    const call = await prepare(t, () => Date.now() / 1000)
    await call()
    t.true((await countInPlace(call)) >= 10)
    const longest = await longestRun(async (step) => {
      for (let round = 0; round < 1500; round++) step(await call())
    })
    t.true(longest < 1300, `${longest} calls in one turn`)
  })
}

for (const [entry, prepare] of Object.entries(ENTRIES).filter(([name]) => !name.includes('Jwe'))) {
  test.serial(`through ${entry}, the user's functions run in their own caller's AsyncLocalStorage`, async (t) => {
    const storage = new AsyncLocalStorage()
    t.teardown(() => storage.disable())
    const counts = Array(200).fill(0)
    const call = await prepare(t, () => {
      if (storage.getStore() !== undefined) counts[storage.getStore()]++
      return Date.now() / 1000
    })
    await call()
    // The first few are done in place, and the rest on the pool or after a turn.
    await Promise.all(counts.map((_, caller) => storage.run(caller, call)))
    t.true(counts[0] > 0)
    t.deepEqual(new Set(counts), new Set([counts[0]]))
  })
}

withThreads('callers that keep the pool busy leave the event loop its turns', async (t) => {
  const signer = new Signer(keyFor('RS256'))
  const pause = new Int32Array(new SharedArrayBuffer(4))
  const call = () => {
    const pending = signer.signAsync({})
    // Blocks, so that the answer is in before this thread is free again.
    Atomics.wait(pause, 0, 0, 3)
    return pending
  }
  t.true((await longestRun((step) => Promise.all([inLoop(call, 50)(step), inLoop(call, 50)(step)]))) <= 8)
})

test.serial('verifyMany leaves the event loop its turns, even with HMAC tokens', async (t) => {
  const key = keyFor('HS256')
  const tokens = Array(10_000).fill(new Signer(key).sign({}))
  t.true((await longestRun((step) => new Verifier(key, { claims: { sub: step } }).verifyMany(tokens))) < 2500)
})

test.serial('a buffer may be changed as soon as the call has returned', async (t) => {
  for (const alg of QUICK) {
    const payload = new Uint8Array(1)
    const pending = Array.from({ length: 250 }, (_, n) => signJwsAsync(payload.fill(n), keyFor(alg)))
    const signed = (await Promise.all(pending)).map((token) => verifyJws(token, keyFor(alg)).payload[0])
    t.deepEqual(signed, [...signed.keys()], alg)
  }
})

test.serial('fake timers do not stop a long run of calls', async (t) => {
  const verifier = new Verifier(keyFor('HS256'))
  const token = new Signer(keyFor('HS256')).sign({})
  let verified = 0
  mock.timers.enable()
  await inLoop(() => verifier.verifyAsync(token), 3000)(() => verified++).finally(() => mock.timers.reset())
  t.is(verified, 3000)
})

withThreads('a password hash does not wait for keys that are being generated', async (t) => {
  let generated = 0
  const keys = Array.from({ length: 8 }, () => KeyPair.generateAsync('RS256').then(() => generated++))
  await hashPassword('correct horse battery staple')
  // On shared threads, all but the last four would have come first.
  t.true(generated < 4)
  await Promise.all(keys)
})
