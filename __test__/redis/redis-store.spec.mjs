import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import ava from 'ava'
import { KeyPair } from 'ferrojwt'
import { RedisStore } from 'ferrojwt/redis'
import { TokenMint } from 'ferrojwt/tokens'
import { connect, hasRedis, LIBRARIES, startCluster, startRedis } from '../../testbed/redis.mjs'
import { needing } from '../../testbed/skip.mjs'
import { record, STORE_CONTRACT } from '../tokens/store-contract.mjs'

const test = needing(ava, 'redis-server', hasRedis)
const timeout = '1m'
const keys = KeyPair.generate('EdDSA')
const servers = {}

test.before(async () => {
  servers.standalone = await startRedis()
  servers.Cluster = await startCluster()
})
test.after.always(() => Promise.all(Object.values(servers).map((server) => server.stop())))

async function clientFor(t, library, server = servers.standalone, options = {}) {
  const { client, close } = await connect(library, server, options)
  t.teardown(close)
  return client
}

const mintOn = (store, options) =>
  new TokenMint({ issuer: randomUUID(), audience: 'web', purpose: 'reset', keys, store, ...options })

for (const library of LIBRARIES) {
  for (const shape of ['standalone', 'Cluster']) {
    for (const [title, check] of Object.entries(STORE_CONTRACT)) {
      test.serial(`${library}, ${shape}: ${title}`, async (t) => {
        await check(t, new RedisStore(await clientFor(t, library, servers[shape]), { timeout }))
      })
    }
  }

  test.serial(`${library}: each call is one command, the first and after SCRIPT FLUSH too`, async (t) => {
    const admin = await clientFor(t, 'ioredis')
    const mint = mintOn(new RedisStore(await clientFor(t, library), { timeout }))
    const monitor = await admin.monitor()
    t.teardown(() => monitor.disconnect())
    const commands = []
    const ended = new Promise((resolve) => {
      monitor.on('monitor', (_time, [name], source) => {
        if (source !== 'lua') commands.push(name.toLowerCase())
        if (name === 'echo') resolve()
      })
    })
    await mint.revokeSubject('alice')
    const token = mint.generateToken('alice')
    await mint.peekToken(token)
    await admin.script('FLUSH')
    await mint.validateToken(token)
    await t.throwsAsync(mint.validateToken(token), { code: 'ERR_TOKEN_USED' })
    await t.throwsAsync(mint.validateToken(`${token}AA`))
    await admin.echo('end')
    await ended
    t.deepEqual(commands, ['eval', 'eval', 'script', 'eval', 'eval', 'echo'])
  })

  test.serial(`${library}: the keys and values are those of format v1, and all expire`, async (t) => {
    const admin = await clientFor(t, 'ioredis')
    await admin.flushall()
    const store = new RedisStore(await clientFor(t, library), { timeout })
    const token = { issuer: 'my-app', id: 'id-1', subject: 'alice', issuedAtMs: 1_800_000_000_000 }
    await store.spend(token, 600_000)
    await store.revoke({ ...token, id: 'id-2' }, 600_000)
    await store.revokeSubject({ ...token, cutoffMs: 1_800_000_000_123 }, 600_000)
    await store.take('key', { limit: 1, per: '10m' })
    // Each digest is from: printf '["my-app"]' | openssl sha256 -binary | basenc --base64url | tr -d =
    const issuer = 'ferrojwt:v1:{rVezAwHxlcxF-sKPxOGMEHQ6ta8ibu6OgUXsRtftdVo}'
    const stored = {
      [`${issuer}:token:Sfn_3dIAVft1knNCjf_dn2sgdnT6jOglz3RdpijdpuY`]: /^used:[\da-f-]{36}$/,
      [`${issuer}:token:zuBQSVk4i-eKIyvzY8ttDz7zc7e27pVmKiprXLjK9TI`]: /^revoked$/,
      [`${issuer}:subject:GPoVxEKt9hAwYOdXfiArRYGxhaxSiXkxq3YjPMWuyws`]: /^1800000000123$/,
      'ferrojwt:v1:bucket:-bpfUe6y4xRzLElbuDZsEFj0OiWoEid9SqelXej3QMM': /^600000 \d{13} 600000$/,
    }
    t.deepEqual((await admin.keys('*')).sort(), Object.keys(stored).sort())
    // A shorter revocation must not shorten what is kept.
    await store.revoke({ ...token, id: 'id-2' }, 1)
    for (const [key, value] of Object.entries(stored)) {
      t.regex(await admin.get(key), value)
      const left = await admin.pttl(key)
      t.true(left > 500_000 && left <= 600_000, `${key} has ${left} ms`)
    }
  })

  test.serial(`${library}: a bucket refills`, async (t) => {
    const store = new RedisStore(await clientFor(t, library), { timeout })
    const key = randomUUID()
    await Promise.all(Array.from({ length: 10 }, () => store.take(key, { limit: 10, per: 5 })))
    await sleep(550)
    t.true((await store.take(key, { limit: 10, per: 5 })).allowed)
  })
}

for (const shape of ['standalone', 'Cluster']) {
  test.serial(`${shape}: both libraries agree, with a client's keyPrefix or a hash tag in the prefix`, async (t) => {
    for (const prefix of ['app:', '{app}:', 'a{pp:']) {
      const token = record()
      const states = []
      for (const library of LIBRARIES) {
        const prefixing = await clientFor(t, library, servers[shape], { keyPrefix: prefix })
        const plain = await clientFor(t, library, servers[shape])
        states.push(await new RedisStore(prefixing, { prefix: 'jwt:', timeout }).spend(token, 60_000))
        states.push(await new RedisStore(plain, { prefix: `${prefix}jwt:`, timeout }).spend(token, 60_000))
        states.push(await new RedisStore(plain, { timeout }).peek(token))
      }
      t.deepEqual(states, ['unused', 'used', 'unused', 'used', 'used', 'unused'])
    }
  })
}

test.serial('a client that gives bytes for strings, speaks RESP2 or connects lazily works', async (t) => {
  const { RESP_TYPES } = await import('redis')
  const { Redis } = await import('ioredis')
  const { host, port } = servers.standalone
  const lazy = new Redis({ host, port, lazyConnect: true })
  t.teardown(() => lazy.disconnect())
  const bytes = (await clientFor(t, 'node-redis')).withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer })
  for (const client of [lazy, bytes, await clientFor(t, 'node-redis', servers.standalone, { RESP: 2 })]) {
    const store = new RedisStore(client, { timeout })
    const token = record()
    t.deepEqual([await store.spend(token, 60_000), await store.spend(token, 60_000)], ['unused', 'used'])
  }
})

test.serial('a spent token is kept until expiry plus leeway', async (t) => {
  const client = await clientFor(t, 'ioredis')
  const prefix = `${randomUUID()}:`
  const mint = mintOn(new RedisStore(client, { prefix, timeout }), { expiresIn: '10m', leeway: '5m' })
  const { exp } = await mint.validateToken(mint.generateToken('alice'))
  const [key] = await client.keys(`${prefix}*`)
  const beyond = (await client.pexpiretime(key)) / 1000 - exp
  t.true(beyond >= 300 && beyond < 360, `${beyond}`)
})

test.serial('a bad client or option is refused when the store is made', async (t) => {
  const client = await clientFor(t, 'ioredis')
  const code = 'ERR_OPTION_INVALID'
  for (const other of [undefined, null, {}, 'redis://:hunter2@localhost', Promise.resolve(client), client.multi()]) {
    t.notRegex(t.throws(() => new RedisStore(other), { code }).message, /hunter2/)
  }
  for (const options of [{ prefix: 'a{}' }, { prefix: undefined }, { timeout: 500 }, { timeout: 0 }, { db: 1 }]) {
    t.throws(() => new RedisStore(client, options), { code })
  }
  t.throws(() => mintOn(client), { code, message: /new RedisStore\(client\)/ })
})
