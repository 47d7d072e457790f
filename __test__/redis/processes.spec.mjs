import { fork } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import ava from 'ava'
import { KeyPair } from 'ferrojwt'
import { TokenMint } from 'ferrojwt/tokens'
import { hasRedis, LIBRARIES, startCluster, startRedis } from '../../testbed/redis.mjs'
import { needing } from '../../testbed/skip.mjs'

const test = needing(ava, 'redis-server', hasRedis)
const keys = KeyPair.generate('EdDSA')
const UNAVAILABLE = 'ERR_STORE_UNAVAILABLE'
const DURABLE = { appendonly: 'yes', appendfsync: 'always' }

// Starting processes and forming a Cluster cost more than the tests do, so all share them. Each has its own issuer.
const servers = {}
const children = []

test.before(async () => {
  for (const _ of [1, 2, 3, 4]) children.push(fork(new URL('presenter.mjs', import.meta.url)))
  const starting = Object.entries({ standalone: startRedis, Cluster: startCluster }).map(async ([shape, start]) => {
    servers[shape] = await start(DURABLE)
  })
  await Promise.all([...starting, ...children.map((child) => message(child, 'ready'))])
})

test.after.always(async () => {
  for (const child of children) child.kill()
  await Promise.all(Object.values(servers).map((server) => server.stop()))
})

/** The next message of `child` that has `member`. */
function message(child, member) {
  return new Promise((resolve, reject) => {
    const ended = (code) => reject(new Error(`a presenter ended with ${code}`))
    const heard = (received) => {
      if (!(member in received)) return
      child.off('message', heard).off('exit', ended)
      resolve(received[member])
    }
    child.on('message', heard).once('exit', ended)
  })
}

function askAll(request, member) {
  for (const child of children) child.send(request)
  return Promise.all(children.map((child) => message(child, member)))
}

/** 1,000 tokens, and a way to have the 4 processes, which hold only the public key, present them to `server`. */
async function setUp(library, server) {
  const names = { issuer: randomUUID(), audience: 'web', purpose: 'magic-link' }
  const mint = new TokenMint({ ...names, keys, expiresIn: '1h' })
  const tokens = Array.from({ length: 1000 }, (_, index) => mint.generateToken(`user-${index}`))
  const options = { ...names, keys: keys.toPublicPem() }
  await askAll({ command: 'connect', library, server }, 'connected')
  return { tokens, present: (round) => askAll({ command: 'present', tokens, options, ...round }, 'outcomes') }
}

const acceptances = (lists) =>
  Array.from({ length: 1000 }, (_, index) => lists.filter((list) => list[index] === 'accepted').length)

for (const library of LIBRARIES) {
  for (const shape of ['standalone', 'Cluster']) {
    test.serial(`${library}, ${shape}: 4 processes presenting 1,000 tokens get each accepted once`, async (t) => {
      const { present } = await setUp(library, servers[shape])
      const outcomes = await present({ timeout: '1m' })
      t.deepEqual(acceptances(outcomes), Array(1000).fill(1))
      t.is(outcomes.flat().filter((outcome) => outcome === 'ERR_TOKEN_USED').length, 3000)
    })

    test.serial(`${library}, ${shape}: killing Redis midway lets no token through twice`, async (t) => {
      const server = servers[shape]
      const nodes = server.nodes ?? [server]
      const { tokens, present } = await setUp(library, server)
      const interrupted = present({ tokens: tokens.slice(0, 900), timeout: '1s', reportAt: 300 })
      await Promise.race(children.map((child) => message(child, 'midway')))
      await Promise.all(nodes.map((node) => node.kill()))
      for (const child of children) child.send({ command: 'giveUp' })
      const rounds = await interrupted

      const whileDown = await present({ timeout: '50ms' })
      await Promise.all(nodes.map((node) => node.restart()))
      t.deepEqual(new Set(whileDown.flat()), new Set([UNAVAILABLE]))

      for (;;) {
        const outcomes = await present({ timeout: '1m' })
        rounds.push(...outcomes)
        if (!outcomes.flat().includes(UNAVAILABLE)) break
        await sleep(250)
      }

      // A token whose answer was lost may have been spent for nobody. Every other one was accepted once.
      const counts = acceptances(rounds)
      const inDoubt = (index) => [...rounds, ...whileDown].some((outcomes) => outcomes[index] === UNAVAILABLE)
      t.deepEqual(
        counts.flatMap((count, index) => (count === 1 || (count === 0 && inDoubt(index)) ? [] : [index])),
        [],
      )
      t.true(rounds.slice(0, 4).flat().includes('accepted'))
      t.true(rounds.slice(4).flat().includes('accepted'))
    })
  }
}
