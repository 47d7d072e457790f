import { setTimeout as sleep } from 'node:timers/promises'
import ava from 'ava'
import { RedisStore } from 'ferrojwt/redis'
import { connect, hasRedis, LIBRARIES, startRedis } from '../../testbed/redis.mjs'
import { needing } from '../../testbed/skip.mjs'
import { record } from '../tokens/store-contract.mjs'
import { startRelay } from './relay.mjs'

const test = needing(ava, 'redis-server', hasRedis)
const unavailable = { name: 'UnavailableError', code: 'ERR_STORE_UNAVAILABLE' }
const KEEP_MS = 600_000
const next = (emitter, event) => new Promise((resolve) => emitter.once(event, resolve))

/** A Redis behind a relay, and two stores on one client: one that soon gives up and one that waits. */
async function setUp(t, library) {
  const server = await startRedis()
  const relay = await startRelay(server)
  const { client, close } = await connect(library, relay)
  const admin = await connect('ioredis', server)
  t.teardown(async () => {
    close()
    admin.close()
    relay.stop()
    await server.stop()
  })
  const [hasty, patient] = ['100ms', '1m'].map((timeout) => new RedisStore(client, { timeout }))
  return { relay, client, admin: admin.client, hasty, patient }
}

for (const library of LIBRARIES) {
  test(`${library}: while Redis is down every call fails, and none is sent once it is back`, async (t) => {
    const { relay, client, admin, hasty, patient } = await setUp(t, library)
    const token = record()
    relay.takeDown()
    await next(client, 'reconnecting')
    const calls = [
      hasty.spend(token, KEEP_MS),
      hasty.peek(token),
      hasty.revoke(token, KEEP_MS),
      hasty.revokeSubject({ ...token, cutoffMs: token.issuedAtMs + 1 }, KEEP_MS),
      hasty.take('key', { limit: 1, per: '1h' }),
      hasty.reset('key'),
    ]
    await Promise.all(calls.map((call) => t.throwsAsync(call, unavailable)))
    const ready = next(client, 'ready')
    relay.mode = 'pass'
    await ready
    t.is(await patient.spend(token, KEEP_MS), 'unused')
    t.is(await admin.dbsize(), 1)
  })

  test(`${library}: a Redis that does not answer times out, and what it did stands`, async (t) => {
    const { relay, admin, hasty } = await setUp(t, library)
    const token = record()
    relay.mode = 'mute'
    // On a busy machine a command may reach Redis too late to act.
    while ((await admin.dbsize()) === 0) {
      await t.throwsAsync(hasty.spend(token, KEEP_MS), { ...unavailable, message: /within 0\.1 s/ })
    }
    t.is(await new RedisStore(admin, { timeout: '1m' }).spend(token, KEEP_MS), 'used')
  })

  test(`${library}: a Redis that is full refuses and forgets nothing`, async (t) => {
    const { admin, patient } = await setUp(t, library)
    const [spent, fresh] = [record(), record()]
    await patient.spend(spent, KEEP_MS)
    await admin.config('SET', 'maxmemory', '1')
    await t.throwsAsync(patient.spend(fresh, KEEP_MS), { ...unavailable, message: /OOM/ })
    t.is(await patient.spend(spent, KEEP_MS), 'used')
  })
}

test('ioredis: a call made during an outage goes through when Redis is back in time', async (t) => {
  const { relay, client, patient } = await setUp(t, 'ioredis')
  relay.takeDown()
  await next(client, 'reconnecting')
  const listeners = client.listenerCount('ready')
  const states = Promise.all(Array.from({ length: 20 }, () => patient.spend(record(), KEEP_MS)))
  t.is(client.listenerCount('ready'), listeners + 1)
  relay.mode = 'pass'
  t.deepEqual(await states, Array(20).fill('unused'))
})

test('ioredis: a command sent again after its reply was lost is not taken for a replay', async (t) => {
  const { relay, admin, patient } = await setUp(t, 'ioredis')
  const token = record()
  relay.mode = 'cut'
  t.is(await patient.spend(token, KEEP_MS), 'unused')
  t.regex(await admin.info('commandstats'), /cmdstat_eval:calls=2,/)
  t.is(await patient.spend(token, KEEP_MS), 'used')
})

test('a closed client, or one that was never connected, is unavailable', async (t) => {
  const { client, patient } = await setUp(t, 'ioredis')
  client.disconnect()
  await next(client, 'end')
  await t.throwsAsync(patient.peek(record()), unavailable)
  const { createClient } = await import('redis')
  const unconnected = createClient({ socket: { host: client.options.host, port: client.options.port } })
  await t.throwsAsync(new RedisStore(unconnected).peek(record()), unavailable)
})

test('a reply that no script gives is not an answer', async (t) => {
  for (const reply of [null, 'QUEUED', ['unused'], 1]) {
    const store = new RedisStore({ isOpen: true, eval: async () => reply })
    await t.throwsAsync(store.spend(record(), KEEP_MS), { ...unavailable, message: /unexpected reply/ })
  }
})

test('a client that never settles its lost commands is tried again, and then used as before', async (t) => {
  let sent = 0
  const client = { isOpen: true, eval: () => (sent++ < 1000 ? new Promise(() => {}) : Promise.resolve('unused')) }
  const peek = () => new RedisStore(client, { timeout: '10ms' }).peek(record())
  await Promise.allSettled(Array.from({ length: 1000 }, peek))
  while (!(await peek().catch(() => false))) await sleep(100)
  t.deepEqual([await peek(), sent], ['unused', 1002])
})
