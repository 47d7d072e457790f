import { fork } from 'node:child_process'
import { JwtBuilder, KeyPair } from 'ferrojwt'
import { load } from '../http/load.mjs'
import { medianRatio, quantile, verdict } from '../race.mjs'

/** `targets` has the ratio to reach for each number of connections. */
const CONTESTS = [
  { title: 'Express 5', ours: 'ferrojwt/express', rivals: ['express-jwt'], targets: { 1: 1.1, 64: 1.35 } },
  {
    title: 'Fastify 5',
    ours: 'ferrojwt/fastify',
    rivals: ['@fastify/jwt, jwtVerify', '@fastify/jwt, jwt.verify'],
    targets: { 1: 1.1, 64: 1.75 },
  },
]
const issuer = 'https://auth.example.com'
const audience = 'orders'

function exchangeFor(sub, keys) {
  const builder = new JwtBuilder().subject(sub).issuer(issuer).audience(audience).issuedNow().expirationIn('1h').jwtId()
  const token = builder.claims({ scope: 'orders:read orders:write', name: 'Alice Example' }).sign(keys)
  const request = Buffer.from(`GET /me HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${token}\r\n\r\n`)
  return { request, body: JSON.stringify({ sub }) }
}

function start(name, keys) {
  const child = fork(new URL('../http/server.mjs', import.meta.url), {
    env: { ...process.env, NODE_ENV: 'production' },
  })
  const port = new Promise((resolve, reject) => {
    child.once('message', resolve).once('exit', () => reject(new Error(`the server for ${name} ended`)))
  })
  child.send({ name, pem: keys.toPublicPem(), issuer, audience })
  return { name, child, port }
}

/** A server that skipped the signature would win, so each must first refuse a forgery. */
async function checkRefuses(name, port, forged) {
  const outcome = await load({ port, exchanges: [forged], connections: 1, seconds: 0 }).catch((error) => error.message)
  if (!/^HTTP\/1.1 [45]/.test(outcome)) throw new Error(`${name} did not refuse a forged token`)
}

const median = (values) => quantile(values, 0.5)

/** Each server's rates. They take turns, in a rotating order, so that a slow moment of the machine falls on all alike. */
async function measure(ports, exchanges, connections, quick) {
  const [rounds, seconds] = quick ? [1, 0.1] : [21, 0.4]
  const rates = ports.map(() => [])
  for (const port of ports) await load({ port, exchanges, connections, seconds: 5 * seconds })
  for (let round = 0; round < rounds; round++) {
    for (const step of ports.keys()) {
      const index = (round + step) % ports.length
      rates[index].push(await load({ port: ports[index], exchanges, connections, seconds }))
    }
  }
  return rates
}

function report(title, names, rates, target) {
  console.log(`\n${title}: requests a second, median (lowest to highest)`)
  for (const [index, own] of rates.entries()) {
    const [middle, lowest, highest] = [median(own), Math.min(...own), Math.max(...own)].map(Math.round)
    console.log(`  ${names[index].padEnd(28)}${String(middle).padStart(8)}  (${lowest} to ${highest})`)
  }
  const [ours, ...others] = rates
  const ratio = Math.min(...others.map((theirs) => medianRatio(ours, theirs)))
  verdict(title, `${ratio.toFixed(2)} times the best rival; target ${target}`, ratio >= target)
}

/** Requests per second of a guarded route. The load comes from this process, and each server has its own. */
export default async function ({ quick }) {
  const keys = KeyPair.generate('RS256')
  const exchanges = Array.from({ length: quick ? 50 : 1000 }, (_, i) => exchangeFor(`user-${i}`, keys))
  const forged = exchangeFor('user-0', KeyPair.generate('RS256'))

  for (const { title, ours, rivals, targets } of CONTESTS) {
    const names = [ours, ...rivals]
    const servers = names.map((name) => start(name, keys))
    try {
      const ports = await Promise.all(servers.map((server) => server.port))
      for (const [index, name] of names.entries()) await checkRefuses(name, ports[index], forged)
      for (const [connections, target] of Object.entries(targets)) {
        const rates = await measure(ports, exchanges, Number(connections), quick)
        report(`${title}, RS256, ${connections} at a time`, names, rates, target)
      }
    } finally {
      for (const { child } of servers) child.kill()
    }
  }
}
