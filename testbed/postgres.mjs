import { execFile, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { freePort } from './free-port.mjs'

const host = '127.0.0.1'
const output = (command, ...parameters) => spawnSync(command, parameters, { encoding: 'utf8' }).stdout?.trim()

/** The server's programs are seldom on the PATH: Debian keeps them in a folder for each version. */
function findPrograms() {
  const debian = '/usr/lib/postgresql'
  const versions = existsSync(debian) ? readdirSync(debian).sort((a, b) => b - a) : []
  return [
    ...(process.env.PATH ?? '').split(delimiter),
    output('pg_config', '--bindir'),
    ...versions.map((version) => join(debian, version, 'bin')),
  ]
    .filter((folder) => folder && existsSync(join(folder, 'initdb')))
    .map((folder) => dirname(realpathSync(join(folder, 'initdb'))))
    .find((folder) => existsSync(join(folder, 'postgres')))
}

const programs = findPrograms()

export const hasPostgres = programs !== undefined

/** Neither PostgreSQL nor PgBouncer will run as root. */
export function unprivileged() {
  if (process.getuid?.() !== 0) return {}
  const name = output('id', '-u', 'postgres') ? 'postgres' : 'nobody'
  return { uid: Number(output('id', '-u', name)), gid: Number(output('id', '-g', name)) }
}

/** Resolves to the process once it accepts connections. */
function launch(dir, port, as) {
  const settings = [`listen_addresses=${host}`, `port=${port}`, 'unix_socket_directories=', 'shared_buffers=32MB']
  const flags = ['-D', dir, ...settings.flatMap((setting) => ['-c', setting])]
  const child = spawn(join(programs, 'postgres'), flags, { ...as, stdio: ['ignore', 'ignore', 'pipe'] })
  const quit = () => child.kill('SIGQUIT')
  process.once('exit', quit)
  return new Promise((resolve, reject) => {
    let log = ''
    child.stderr.on('data', (chunk) => {
      log = (log + chunk).slice(-10_000)
      if (log.includes('ready to accept connections')) resolve(child)
    })
    child.once('error', reject)
    child.once('close', () => {
      process.off('exit', quit)
      reject(new Error(`postgres ended before it was ready:\n${log}`))
    })
  })
}

/**
 * Starts a PostgreSQL cluster of its own on a free loopback port. Call `stop()` in `test.after.always`. `kill()` ends
 * it with no checkpoint, as a crash would, and `restart()` brings it back on the same port and files.
 */
export async function startPostgres() {
  const dir = mkdtempSync(join(tmpdir(), 'ferrojwt-postgres-'))
  const as = { ...unprivileged(), cwd: dir }
  if (as.uid !== undefined) chownSync(dir, as.uid, as.gid)
  const flags = ['-D', dir, '--username=postgres', '--auth=trust', '--encoding=UTF8', '--locale=C', '--no-sync']
  await promisify(execFile)(join(programs, 'initdb'), flags, as)

  let port
  let child
  for (let attempt = 1; child === undefined; attempt++) {
    port = await freePort()
    child = await launch(dir, port, as).catch((error) => {
      if (attempt === 5 || !/already in use/.test(error.message)) throw error
    })
  }
  const kill = async () => {
    if (child.exitCode === null && child.signalCode === null && child.kill('SIGQUIT')) await once(child, 'close')
  }
  return {
    host,
    port,
    url: `postgres://postgres@${host}:${port}/postgres`,
    kill,
    async restart() {
      await kill()
      child = await launch(dir, port, as)
    },
    async stop() {
      await kill()
      rmSync(dir, { recursive: true, force: true })
    },
  }
}
