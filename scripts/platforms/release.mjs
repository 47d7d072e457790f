// What each published package holds, and which of the others it names.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { binaryOf, PLATFORMS, WASM } from './list.mjs'

/**
 * Copies of the WebAssembly package that npm installs only where no binary fits. There are two because a manifest
 * cannot say "another system or another processor". They do not simply depend on it, because npm may then download it
 * even where it passes over them.
 */
const FALLBACKS = ['other-cpu', 'other-os']

const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))

// npm publishes with provenance only if the manifest names the repository that the workflow runs in.
const { GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: name } = process.env
const source = name === undefined ? {} : { repository: { type: 'git', url: `git+${server}/${name}.git` } }

/** `files` maps each name in the package to the path that it is copied from. */
function described(manifest, files) {
  return { manifest: { ...manifest, ...source }, files: { LICENSE: 'LICENSE', ...files } }
}

function binaryPackage(name, binaries) {
  const manifest = manifestOf(join('npm', name))
  const pathOf = (file) => (file.startsWith('ferrojwt.') ? join(binaries, file) : file)
  return described(manifest, Object.fromEntries(manifest.files.map((file) => [file, pathOf(file)])))
}

function plainPackage(name) {
  const folder = join('npm', name)
  return described(manifestOf(folder), Object.fromEntries(readdirSync(folder).map((it) => [it, join(folder, it)])))
}

// The other packages are named only here. In the repository's manifest, `npm ci` would look for an unpublished version.
function mainPackage(optional, wasm) {
  const {
    scripts: _scripts,
    devDependencies: _tools,
    allowScripts: _allowed,
    napi: _napi,
    ...manifest
  } = manifestOf('.')
  manifest.files = manifest.files.filter((file) => file !== '*.node')
  manifest.optionalDependencies = Object.fromEntries(optional.map((it) => [it.manifest.name, manifest.version]))
  if (wasm !== undefined) {
    // So that pnpm and Yarn let the loader see a copy that the user installed.
    manifest.peerDependencies[wasm.manifest.name] = manifest.version
    manifest.peerDependenciesMeta[wasm.manifest.name] = { optional: true }
  }
  return described(manifest, Object.fromEntries(['README.md', ...manifest.files].map((file) => [file, file])))
}

/** The packages of a release, each after those that it depends on. */
function packagesOf(binaries, platforms) {
  const native = platforms.filter((it) => it !== WASM).map((platform) => binaryPackage(platform, binaries))
  const wasm = platforms.includes(WASM) ? [binaryPackage(WASM, binaries)] : []
  const fallbacks = wasm.length > 0 ? FALLBACKS.map((name) => binaryPackage(name, binaries)) : []
  const dependents = readdirSync('npm').filter((it) => !Object.hasOwn(PLATFORMS, it) && !FALLBACKS.includes(it))
  const main = mainPackage([...native, ...fallbacks], wasm[0])
  return [...native, ...wasm, ...fallbacks, main, ...dependents.map(plainPackage)]
}

function checkVersions({ name, version, dependencies = {} }, wanted) {
  const ours = Object.entries(dependencies).filter(([it]) => it === 'ferrojwt' || it.startsWith('@ferrojwt/'))
  const stale = [version, ...ours.map(([, range]) => range)].find((it) => it !== wanted)
  if (stale !== undefined) throw new Error(`The manifest of ${name} names version ${stale}, not ${wanted}.`)
}

/**
 * Writes each package to `<release>/<its name>`, and their names to `<release>/order.txt` in the order to publish them.
 * Paths are relative to the project's root, which must be the working directory.
 */
export function stageRelease(binaries, platforms, release) {
  const absent = platforms.filter((platform) => !existsSync(join(binaries, binaryOf(platform))))
  if (absent.length > 0) throw new Error(`No binary for ${absent.join(', ')}.`)
  const packages = packagesOf(binaries, platforms)
  for (const { manifest } of packages) checkVersions(manifest, manifestOf('.').version)

  rmSync(release, { recursive: true, force: true })
  for (const { manifest, files } of packages) {
    const folder = join(release, manifest.name)
    mkdirSync(folder, { recursive: true })
    for (const [to, from] of Object.entries(files)) cpSync(from, join(folder, to), { recursive: true })
    writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`)
  }
  writeFileSync(join(release, 'order.txt'), packages.map(({ manifest }) => `${manifest.name}\n`).join(''))
}
