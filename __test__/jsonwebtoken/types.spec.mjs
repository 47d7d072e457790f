import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import test from 'ava'

const root = fileURLToPath(new URL('../..', import.meta.url))
const usage = readFileSync(new URL('types/usage.ts', import.meta.url), 'utf8')
const migrated = (source) => source.replaceAll("'jsonwebtoken'", "'ferrojwt/jsonwebtoken'")

/** A project that has ferrojwt and @types/jsonwebtoken. */
function newProject(t) {
  const project = mkdtempSync(join(tmpdir(), 'ferrojwt-types-'))
  t.teardown(() => rmSync(project, { recursive: true }))
  mkdirSync(join(project, 'node_modules'))
  symlinkSync(root, join(project, 'node_modules/ferrojwt'), 'junction')
  symlinkSync(join(root, 'node_modules/@types'), join(project, 'node_modules/@types'), 'junction')
  return project
}

/** Compiles `files`, and returns the compiler's complaints. */
function compile(t, files, options = { module: 'node16' }, project = newProject(t)) {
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

test('under an override, code compiles and runs with not even the import changed', (t) => {
  const project = newProject(t)
  cpSync(join(root, 'npm/jsonwebtoken'), join(project, 'node_modules/jsonwebtoken'), { recursive: true })
  const program = `import jwt, { type Algorithm, verify } from 'jsonwebtoken'
    import standIn from 'ferrojwt/jsonwebtoken'
    const onlyOurs: Algorithm = 'EdDSA'
    console.log(String(jwt === standIn), verify(jwt.sign(onlyOurs, 'secret'), 'secret'))`
  const files = { 'usage.cts': usage, 'usage.mts': usage, 'run.cts': program, 'run.mts': program }
  t.deepEqual(compile(t, files, { module: 'node16', noEmit: false }, project), [])
  for (const file of ['run.cjs', 'run.mjs']) {
    t.is(execFileSync(process.execPath, [join(project, file)], { encoding: 'utf8' }).trim(), 'true EdDSA')
  }
})
