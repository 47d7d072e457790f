import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort } from './free-port.mjs'
import { isInstalled } from './skip.mjs'

const host = '127.0.0.1'

export const hasRedis = isInstalled('redis-server')

/** Resolves to the process once it accepts connections. */
function launch(settings) {
  const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)])
  const child = spawn('redis-server', flags, { stdio: ['ignore', 'pipe', 'inherit'] })
  const kill = () => child.kill('SIGKILL')
  process.once('exit', kill)
  return new Promise((resolve, reject) => {
    let log = ''
    child.stdout.on('data', (chunk) => {
      log += chunk
      if (/ready to accept connections/i.test(log)) resolve(child)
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
 * `test.after.always`. `kill()` is a crash, and `restart()` brings it back on the same port and files.
 */
export async function startRedis(settings = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'ferrojwt-redis-'))
  let all
  let child
  for (let attempt = 1; child === undefined; attempt++) {
    all = { bind: host, port: await freePort(), dir, save: '', ...settings }
    if (settings['cluster-enabled']) all['cluster-port'] = await freePort()
    child = await launch(all).catch((error) => {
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
    async restart() {
      await kill()
      child = await launch(all)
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

export const LIBRARIES = ['ioredis', 'node-redis']

/** A ready client of one of the LIBRARIES, for what `startRedis` or `startCluster` gave: `{ client, close }`. */
export async function connect(library, { port, cluster }, options = {}) {
  if (library === 'ioredis') {
    const { Redis, Cluster } = await import('ioredis')
    const client = cluster ? new Cluster([{ host, port }], options) : new Redis({ host, port, ...options })
    client.on('error', () => {})
    await new Promise((resolve) => client.once('ready', resolve))
    return { client, close: () => client.disconnect() }
  }
  const { createClient, createCluster } = await import('redis')
  const url = `redis://${host}:${port}`
  const client = cluster ? createCluster({ rootNodes: [{ url }], ...options }) : createClient({ url, ...options })
  await client.on('error', () => {}).connect()
  return { client, close: () => client.destroy() }
}
