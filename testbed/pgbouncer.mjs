import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { freePort } from './free-port.mjs'
import { unprivileged } from './postgres.mjs'

// Debian keeps it in /usr/sbin, which only root has on the PATH.
const program = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find((path) => existsSync(path))

export const hasPgBouncer = program !== undefined

/** Resolves to the process once it accepts connections. */
function launch(file) {
  const child = spawn(program, [file], { ...unprivileged(), stdio: ['ignore', 'ignore', 'pipe'] })
  const kill = () => child.kill('SIGKILL')
  process.once('exit', kill)
  return new Promise((resolve, reject) => {
    let log = ''
    child.stderr.on('data', (chunk) => {
      log = (log + chunk).slice(-10_000)
      if (log.includes('process up')) resolve(child)
    })
    child.once('error', reject)
    child.once('close', () => {
      process.off('exit', kill)
      reject(new Error(`pgbouncer ended before it was ready:\n${log}`))
    })
  })
}

/** Starts a PgBouncer with that `pool_mode` on a free loopback port, in front of what `startPostgres` gave. */
export async function startPgBouncer({ host, port: serverPort }, mode) {
  const dir = mkdtempSync(join(tmpdir(), 'ferrojwt-pgbouncer-'))
  chmodSync(dir, 0o755)
  const file = join(dir, 'pgbouncer.ini')
  let port
  let child
  for (let attempt = 1; child === undefined; attempt++) {
    port = await freePort()
    const lines = [
      '[databases]',
      `postgres = host=${host} port=${serverPort} user=postgres`,
      '[pgbouncer]',
      `listen_addr = ${host}`,
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'auth_type = any',
      `pool_mode = ${mode}`,
    ]
    writeFileSync(file, `${lines.join('\n')}\n`)
    child = await launch(file).catch((error) => {
      if (attempt === 5 || !/already in use/.test(error.message)) throw error
    })
  }
  return {
    url: `postgres://postgres@${host}:${port}/postgres`,
    async stop() {
      if (child.kill('SIGKILL')) await once(child, 'close')
      rmSync(dir, { recursive: true, force: true })
    },
  }
}
