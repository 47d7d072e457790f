// Builds the binaries of other platforms on Linux, into .cache/binaries.
// Usage: npm run build:platforms [platform…]    With none named, it builds all that Linux can.
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fail, hostTarget, installDependencies, root, run } from '../steps.mjs'
import { BINARIES, binaryOf, CROSS_BUILT, PLATFORMS, WASM } from './list.mjs'
import { crossFolder, toolchainFor } from './toolchain.mjs'

const named = process.argv.slice(2)
const unknown = named.find((name) => !CROSS_BUILT.includes(name))
if (unknown !== undefined) fail(`Cannot build ${JSON.stringify(unknown)}. Choose from: ${CROSS_BUILT.join(', ')}`)
if (!hostTarget().includes('linux')) fail('Other platforms are built on Linux. For this machine, run npm run build.')

/** Cargo tells what has changed by the times of files, which say nothing if another checkout built here last. */
function forgetOtherCheckout(target) {
  const note = join(crossFolder, `${target}.checkout`)
  if (existsSync(note) && readFileSync(note, 'utf8') === root) return
  const ours = ['--package', 'ferrojwt-core', '--package', 'ferrojwt-node']
  run('cargo', ['clean', '--quiet', '--release', ...ours, '--target', target, '--target-dir', crossFolder])
  writeFileSync(note, root)
}

await installDependencies()
mkdirSync(BINARIES, { recursive: true })

for (const platform of named.length > 0 ? named : CROSS_BUILT) {
  console.error(`Building ${platform}`)
  const { target, glibc, output } = PLATFORMS[platform]
  const binary = join(BINARIES, binaryOf(platform))
  // So that a build that fails leaves no older binary to be tested or released in its place.
  rmSync(binary, { force: true })

  const { args, env } = toolchainFor(target)
  forgetOtherCheckout(target)
  const scope = ['--package', 'ferrojwt-node', '--target', glibc === undefined ? target : `${target}.${glibc}`]
  run('cargo', [platform === WASM ? 'build' : 'zigbuild', '--release', '--locked', ...scope, ...args], { env })
  if (platform === WASM) await (await import('./wasm-host.mjs')).bundleHost(BINARIES)
  copyFileSync(join(crossFolder, target, 'release', output), binary)
}
