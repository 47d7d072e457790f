import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort } from './free-port.mjs'
import { isInstalled } from './skip.mjs'

const host = '127.0.0.1'

export const hasRedis = isInstalled('redis-server')

/** Resolves to the process once it accepts connections. */
function launch(settings, first = []) {
  const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)])
  const child = spawn('redis-server', [...first, ...flags], { stdio: ['ignore', 'pipe', 'inherit'] })
  const kill = () => child.kill('SIGKILL')
  process.once('exit', kill)
  return new Promise((resolve, reject) => {
    let log = ''
    child.stdout.on('data', (chunk) => {
      log += chunk
      if (/ready to accept connections|\+monitor master/i.test(log)) resolve(child)
    })
    child.once('error', reject)
    child.once('close', () => {
      process.off('exit', kill)
      reject(new Error(`redis-server ended before it was ready:\n${log}`))
    })
  })
}

/**
 * Starts a redis-server of its own on a free loopback port; `settings` are those of redis.conf. Call `stop()` in
 * `test.after.always`. `kill()` is a crash, and `restart()` brings it back on the same port and files. `pause()`
 * stalls it with its sockets open, until `resume()`.
 */
export async function startRedis(settings = {}, sentinelRules = undefined) {
  const dir = mkdtempSync(join(tmpdir(), 'ferrojwt-redis-'))
  const first = sentinelRules === undefined ? [] : [join(dir, 'sentinel.conf'), '--sentinel']
  if (sentinelRules !== undefined) writeFileSync(first[0], sentinelRules)
  let all
  let child
  for (let attempt = 1; child === undefined; attempt++) {
    all = { bind: host, port: await freePort(), dir, save: '', ...settings }
    if (settings['cluster-enabled']) all['cluster-port'] = await freePort()
    child = await launch(all, first).catch((error) => {
      if (attempt === 5 || !/already in use/.test(error.message)) throw error
    })
  }
  const kill = async () => {
    if (child.exitCode === null && child.signalCode === null && child.kill('SIGKILL')) await once(child, 'close')
  }
  return {
    host,
    port: all.port,
    busPort: all['cluster-port'],
    url: `redis://${host}:${all.port}`,
    kill,
    pause: () => child.kill('SIGSTOP'),
    resume: () => child.kill('SIGCONT'),
    async restart() {
      await kill()
      child = await launch(all, first)
    },
    async stop() {
      await kill()
      rmSync(dir, { recursive: true, force: true })
    },
  }
}

/** Starts a Cluster of three masters. `port` is that of the first. */
export async function startCluster(settings = {}) {
  const nodes = await Promise.all([0, 1, 2].map(() => startRedis({ 'cluster-enabled': 'yes', ...settings })))
  const admins = await Promise.all(nodes.map((node) => connect('ioredis', node)))
  for (const [index, { client }] of admins.entries()) {
    const [first, next] = [index, index + 1].map((third) => Math.floor((third * 16384) / 3))
    await client.call('CLUSTER', 'ADDSLOTSRANGE', first, next - 1)
    await client.call('CLUSTER', 'SET-CONFIG-EPOCH', index + 1)
  }
  for (const [index, { client }] of admins.entries()) {
    for (const node of nodes.slice(index + 1)) await client.call('CLUSTER', 'MEET', host, node.port, node.busPort)
  }
  for (const { client, close } of admins) {
    while (!(await client.call('CLUSTER', 'INFO')).includes('cluster_state:ok')) await sleep(50)
    close()
  }
  return { host, port: nodes[0].port, cluster: true, nodes, stop: () => Promise.all(nodes.map((node) => node.stop())) }
}

/** Starts a Sentinel that watches `master`. */
export async function startSentinel(master) {
  return { ...(await startRedis({}, `sentinel monitor main ${host} ${master.port} 1\n`)), sentinel: 'main' }
}

/** The newest of each. The older ones go by their names in package.json, such as `ioredis5` and `redis4`. */
export const LIBRARIES = ['ioredis', 'node-redis']

/** A client that has begun to connect to what one of the functions above gave: `{ client, close, ready }`. */
export async function newClient(library, { port, cluster, sentinel }, options = {}) {
  const loaded = await import(library === 'node-redis' ? 'redis' : library)
  if (library.startsWith('ioredis')) {
    const Redis = loaded.default
    const client = cluster ? new Redis.Cluster([{ host, port }], options) : new Redis({ host, port, ...options })
    client.on('error', () => {})
    return { client, close: () => client.disconnect(), ready: new Promise((resolve) => client.once('ready', resolve)) }
  }
  const url = `redis://${host}:${port}`
  let client
  if (cluster) client = loaded.createCluster({ rootNodes: [{ url }], ...options })
  else if (sentinel) client = loaded.createSentinel({ name: sentinel, sentinelRootNodes: [{ host, port }], ...options })
  else client = loaded.createClient({ url, ...options })
  const ready = client.on('error', () => {}).connect()
  ready.catch(() => {})
  return { client, close: () => (client.destroy ? client.destroy() : client.disconnect()), ready }
}

/** As `newClient`, once the client is ready. */
export async function connect(...parameters) {
  const { ready, ...connection } = await newClient(...parameters)
  await ready
  return connection
}
