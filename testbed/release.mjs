// Installs the cross-built packages as a user gets them: npm chooses among them, from a registry on loopback.
import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { BINARIES, binaryOf } from '../scripts/platforms/list.mjs'
import { stageRelease } from '../scripts/platforms/release.mjs'

export const isBuilt = (platform) => existsSync(join(BINARIES, binaryOf(platform)))

// npm tells its scripts about this project through the environment, which would mislead an npm run elsewhere.
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(?!config_registry|config_cache)/.test(name)),
)

/** Resolves to `{ stdout, stderr }`, and rejects if the command fails or takes ten minutes. */
export function execute(cwd, [command, ...args], env = {}) {
  const options = { cwd, env: { ...cleanEnv, ...env }, maxBuffer: 2 ** 26, timeout: 600_000 }
  return promisify(execFile)(command, args, options)
}

const QUIET = ['--ignore-scripts', '--no-audit', '--no-fund', '--no-update-notifier']

/** Installs outside tools into `.cache/<name>`, unless they are there, and gives its `node_modules`. */
export async function installTools(name, dependencies, ...flags) {
  const folder = join(process.cwd(), '.cache', name)
  const [manifest, stamp] = [JSON.stringify({ dependencies }), join(folder, '.installed')]
  if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== manifest) {
    mkdirSync(folder, { recursive: true })
    writeFileSync(join(folder, 'package.json'), manifest)
    await execute(folder, ['npm', 'install', ...QUIET, '--no-bin-links', ...flags])
    writeFileSync(stamp, manifest)
  }
  return join(folder, 'node_modules')
}

async function packAll(platforms, home) {
  const staged = join(home, 'release')
  stageRelease(BINARIES, platforms, staged)
  const names = readFileSync(join(staged, 'order.txt'), 'utf8').trim().split('\n')
  const { stdout } = await execute(home, ['npm', 'pack', '--json', ...names.map((name) => join(staged, name))])
  return new Map(
    JSON.parse(stdout).map(({ name, filename }) => [
      name,
      { manifest: JSON.parse(readFileSync(join(staged, name, 'package.json'), 'utf8')), path: join(home, filename) },
    ]),
  )
}

/** Serves `/<name>` and `/<name>/-/package.tgz`. */
async function serve(packages) {
  const server = createServer((request, response) => {
    const [, name, file] = /^\/(.*?)(\/-\/package\.tgz)?$/.exec(decodeURIComponent(request.url)) ?? []
    if (!packages.has(name)) return response.writeHead(404).end()
    const { manifest, path } = packages.get(name)
    const bytes = readFileSync(path)
    if (file !== undefined) return response.end(bytes)
    const integrity = `sha512-${createHash('sha512').update(bytes).digest('base64')}`
    const dist = { tarball: `${origin}/${name}/-/package.tgz`, integrity }
    const versions = { [manifest.version]: { ...manifest, dist } }
    response.setHeader('content-type', 'application/json')
    return response.end(JSON.stringify({ name, 'dist-tags': { latest: manifest.version }, versions }))
  })
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  const origin = `http://127.0.0.1:${server.address().port}`
  return origin
}

/**
 * Packs a release of `platforms`, and gives a function that installs it in a new project. That takes more arguments
 * for `npm install`, and resolves to `{ folder, installed }`: the project, and the scoped packages that npm chose.
 */
export async function release(platforms) {
  const absent = platforms.filter((platform) => !isBuilt(platform))
  if (absent.length > 0) throw new Error(`Run: npm run build:platforms ${absent.join(' ')}`)
  const home = mkdtempSync(join(tmpdir(), 'ferrojwt-'))
  process.on('exit', () => rmSync(home, { recursive: true, force: true }))
  const packages = await packAll(platforms, home)
  // A cache of its own, which keeps these packages out of the user's.
  const source = [`--@ferrojwt:registry=${await serve(packages)}`, '--noproxy=127.0.0.1', `--cache=${home}/cache`]

  return async (...args) => {
    const folder = mkdtempSync(join(home, 'project-'))
    writeFileSync(join(folder, 'package.json'), '{ "private": true }')
    const flags = [...QUIET, ...source, '--prefer-offline']
    await execute(folder, ['npm', 'install', ...flags, packages.get('ferrojwt').path, ...args])
    const scope = join(folder, 'node_modules/@ferrojwt')
    return { folder, installed: existsSync(scope) ? readdirSync(scope) : [] }
  }
}
