import { spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import test from 'ava'

const root = fileURLToPath(new URL('../..', import.meta.url))
const usage = readFileSync(new URL('types/usage.ts', import.meta.url), 'utf8')
const migrated = (source) => source.replaceAll("'jsonwebtoken'", "'ferrojwt/jsonwebtoken'")

/** Compiles `files` in a project that has both libraries, and returns the compiler's complaints. */
function compile(t, files, options = { module: 'node16' }) {
  const project = mkdtempSync(join(tmpdir(), 'ferrojwt-types-'))
  t.teardown(() => rmSync(project, { recursive: true }))
  mkdirSync(join(project, 'node_modules'))
  symlinkSync(root, join(project, 'node_modules/ferrojwt'), 'junction')
  symlinkSync(join(root, 'node_modules/@types'), join(project, 'node_modules/@types'), 'junction')
  for (const [name, source] of Object.entries(files)) writeFileSync(join(project, name), source)
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, types: ['node'], ...options }
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions }))

  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  const { status, stdout, stderr } = spawnSync(process.execPath, [tsc], { cwd: project, encoding: 'utf8' })
  const complaints = `${stdout}${stderr}`.split('\n').filter((line) => /^\S/.test(line))
  t.is(status === 0, complaints.length === 0)
  return complaints
}

test('the sample is sound against @types/jsonwebtoken', (t) => {
  t.deepEqual(compile(t, { 'usage.cts': usage }), [])
})

test('typical code compiles with only the import changed, as CommonJS and as an ES module', (t) => {
  const source = migrated(usage)
  const required = `import jwt = require('ferrojwt/jsonwebtoken')
    export const options: jwt.SignOptions = { algorithm: 'EdDSA' }
    export const token: string = jwt.sign({}, '', options)`
  t.deepEqual(compile(t, { 'usage.cts': source, 'usage.mts': source, 'required.cts': required }), [])
})

test('typical code compiles for a bundler', (t) => {
  const options = { module: 'esnext', moduleResolution: 'bundler' }
  t.deepEqual(compile(t, { 'usage.ts': migrated(usage) }, options), [])
})
