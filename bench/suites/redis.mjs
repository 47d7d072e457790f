// What spending a token on Redis costs, in round trips and in time, against a redis-server of its own on loopback.
import { KeyPair, Verifier } from 'ferrojwt'
import { RedisStore } from 'ferrojwt/redis'
import { TokenMint } from 'ferrojwt/tokens'
import { connect, hasRedis, LIBRARIES, startRedis } from '../../testbed/redis.mjs'
import { race, verdict } from '../race.mjs'

const names = { issuer: 'my-app', audience: 'web' }
const keys = KeyPair.generate('EdDSA')

const issue = (mint, count) => Array.from({ length: count }, (_, index) => mint.generateToken(`user-${index}`))

/** Commands that reach Redis for each token, as its MONITOR sees them. Those that a script runs make no trip. */
async function roundTrips(admin, mint, count) {
  const monitor = await admin.monitor()
  let commands = 0
  const ended = new Promise((resolve) => {
    monitor.on('monitor', (_time, [name], source) => {
      if (name === 'echo') resolve()
      else if (source !== 'lua') commands++
    })
  })
  for (const token of issue(mint, count)) await mint.validateToken(token)
  await admin.echo('end')
  await ended
  monitor.disconnect()
  return commands / count
}

/** An entrant that gets a fresh token for each operation, issued off the clock. `use` rejects if it is refused. */
function withFreshTokens(mint, inFlight, use) {
  return {
    async time(count) {
      const tokens = issue(mint, count).values()
      const lane = async () => {
        for (const token of tokens) await use(token)
      }
      const start = performance.now()
      await Promise.all(Array.from({ length: inFlight }, lane))
      return ((performance.now() - start) * 1000) / count
    },
  }
}

export default async function ({ quick }) {
  if (!hasRedis) return console.log('Skipped: redis-server is not installed.')
  const server = await startRedis()
  const connections = await Promise.all(['ioredis', ...LIBRARIES].map((library) => connect(library, server)))
  const [admin, ...clients] = connections.map(({ client }) => client)
  const verifier = new Verifier(keys, names)
  try {
    for (const [index, library] of LIBRARIES.entries()) {
      const client = clients[index]
      const mint = new TokenMint({
        ...names,
        purpose: 'magic-link',
        keys,
        store: new RedisStore(client, { timeout: 30 }),
      })
      const trips = await roundTrips(admin, mint, quick ? 20 : 1000)
      console.log(`\n${library}`)
      verdict(library, `round trips for each validateToken: ${trips}; target 1`, trips === 1)
      for (const inFlight of [1, 64]) {
        await race({
          title: `Single-use EdDSA token, ${library}, no persistence, ${inFlight} in flight`,
          inFlight,
          ours: {
            validateToken: withFreshTokens(mint, inFlight, (token) => mint.validateToken(token)),
            'for scale: verifyAsync, then PING': withFreshTokens(mint, inFlight, async (token) => {
              await verifier.verifyAsync(token)
              await client.ping()
            }),
          },
        })
      }
    }
  } finally {
    for (const { close } of connections) close()
    await server.stop()
  }
}
