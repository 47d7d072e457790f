// Where async calls do their work. Nothing here is timed: it counts calls between turns of the event loop.
import { mock } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import test from 'ava'
import { KeyPair, Signer, signJwsAsync, Verifier, verifyAsync, verifyJws, verifyJwsAsync } from 'ferrojwt'
import { hashPassword } from 'ferrojwt/accounts'
import { keyFor } from '../../../testbed/signed.mjs'

const QUICK = ['HS256', 'RS256', 'ES256', 'EdDSA']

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
  for (const alg of QUICK) {
    const signer = new Signer(keyFor(alg))
    const count = await countInPlace(() => signer.signAsync({}))
    t.true(alg === 'RS256' ? count === 0 : count >= 70, alg)
  }
})

test.serial('a long token leaves the event loop, even under HMAC', async (t) => {
  const key = keyFor('HS256')
  const token = new Signer(key).sign({ data: 'x'.repeat(500_000) })
  t.deepEqual(await settleInPlace([verifyAsync(token, key, { maxTokenBytes: 1e6 })]), [false])
})

test.serial('most of many calls in one turn leave the event loop', async (t) => {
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
})

test.serial('callers that keep the pool busy leave the event loop its turns', async (t) => {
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

test.serial('a password hash does not wait for keys that are being generated', async (t) => {
  let generated = 0
  const keys = Array.from({ length: 8 }, () => KeyPair.generateAsync('RS256').then(() => generated++))
  await hashPassword('correct horse battery staple')
  // On shared threads, all but the last four would have come first.
  t.true(generated < 4)
  await Promise.all(keys)
})
