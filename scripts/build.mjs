// Installs the dependencies, then makes a release build of the addon and of the TypeScript. Each only if it is stale.
import { copyFileSync, existsSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { hostTarget, npm, runTool, step } from './steps.mjs'

const ADDON_TYPES = 'src/main/native/addon.d.ts'
const addonsIn = (folder) => readdirSync(folder).filter((file) => file.endsWith('.node'))

// When npm itself calls this, as `prepare` after an install, it has just put the dependencies in place.
const justInstalled = process.env.npm_lifecycle_event === 'prepare' && existsSync('node_modules/@napi-rs/cli')
const installed = () => ['package-lock.json', 'node_modules/.package-lock.json']
await step('install', installed, () => {
  // `npm pack --dry-run` and `npm install --global` pass their flags down through the environment.
  if (!justInstalled) npm('ci', '--ignore-scripts', '--include=dev', '--no-dry-run', '--no-global', '--loglevel=error')
})

const rust = ['Cargo.toml', 'Cargo.lock', '.cargo', 'crates/core/Cargo.toml', 'crates/core/src', 'crates/node']
const addon = () => [...rust, ADDON_TYPES, ...addonsIn('.')]
await step('addon', addon, () => {
  const folder = '.cache/addon'
  rmSync(folder, { recursive: true, force: true })
  const source = ['--manifest-path', 'crates/node/Cargo.toml', '--target', hostTarget()]
  const output = ['--platform', '--no-js', '--output-dir', folder, '--dts', 'addon.d.ts']
  runTool('@napi-rs/cli', 'napi', ['build', '--release', ...source, ...output, '--', '--locked'])
  // Moved, not written over: a running process may have the old file mapped.
  for (const file of addonsIn(folder)) renameSync(join(folder, file), file)
  renameSync(join(folder, 'addon.d.ts'), ADDON_TYPES)
})

const typescript = () => ['index.ts', 'src', 'tsconfig.json', 'scripts/bundle.mjs', 'package-lock.json', 'dist']
await step('typescript', typescript, async () => {
  rmSync('dist', { recursive: true, force: true })
  runTool('typescript', 'tsc', [])
  copyFileSync(ADDON_TYPES, join('dist', ADDON_TYPES))
  await (await import('./bundle.mjs')).bundle()
})
