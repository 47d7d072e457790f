// Installs the dependencies, then makes a release build of the addon and of the TypeScript. Each only if it is stale.
import { copyFileSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { napiEnv } from './napi-env.mjs'
import { hostTarget, installDependencies, runTool, step } from './steps.mjs'

const ADDON_TYPES = 'src/main/native/addon.d.ts'
const addonsIn = (folder) => readdirSync(folder).filter((file) => file.endsWith('.node'))

await installDependencies()

const rust = ['Cargo.toml', 'Cargo.lock', '.cargo', 'crates/core/Cargo.toml', 'crates/core/src', 'crates/node']
const addon = () => [...rust, ADDON_TYPES, ...addonsIn('.')]
await step('addon', addon, () => {
  const folder = '.cache/addon'
  rmSync(folder, { recursive: true, force: true })
  const target = hostTarget()
  const source = ['--manifest-path', 'crates/node/Cargo.toml', '--target', target]
  const output = ['--platform', '--no-js', '--output-dir', folder, '--dts', 'addon.d.ts']
  runTool('@napi-rs/cli', 'napi', ['build', '--release', ...source, ...output, '--', '--locked'], {
    env: napiEnv(target),
  })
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
