// When npm installs the WebAssembly package, when the loader takes it, and what the user is told.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import ava from 'ava'
import { WASM } from '../../scripts/platforms/list.mjs'
import { execute, release } from '../../testbed/release.mjs'
import { testsFor } from './chosen.mjs'

const test = testsFor(ava, WASM)
const PACKAGE = `@ferrojwt/${WASM}`

let install
let folder
test.before(async () => {
  install = await release([WASM])
  ;({ folder } = await install(PACKAGE))
})

/** Runs `program` with `ferrojwt` loaded on a machine that claims to be `machine`. Gives its value, and each warning. */
async function runOn(project, machine, program = "verify(new JwtBuilder().subject('u').sign(key), key).sub") {
  const [platform, arch] = machine.split('-')
  const source = `
    Object.defineProperties(process, { platform: { value: '${platform}' }, arch: { value: '${arch}' } })
    const outcome = { warnings: [] }
    process.on('warning', ({ code, message }) => outcome.warnings.push({ code, message }))
    process.on('exit', () => console.log(JSON.stringify(outcome)))
    try {
      const ferrojwt = require('ferrojwt')
      const { JwtBuilder, SecretKey, verify } = ferrojwt
      require('ferrojwt/http')
      const key = SecretKey.from('a secret that is long enough for HS256')
      outcome.value = ${program}
    } catch ({ code, message }) {
      outcome.error = { code, message }
    }`
  return JSON.parse((await execute(project, [process.execPath, '-e', source])).stdout)
}

for (const [os, cpu, expected] of [
  ['linux', 'x64', []],
  ['win32', 'arm64', []],
  ['linux', 's390x', ['other-cpu']],
  ['freebsd', 'x64', ['other-os']],
]) {
  test(`on ${os}-${cpu} npm ${expected.length > 0 ? 'installs' : 'does not install'} WebAssembly`, async (t) => {
    const { folder: project, installed } = await install(`--os=${os}`, `--cpu=${cpu}`)
    t.deepEqual(installed, expected)
    if (expected.length > 0) t.like(await runOn(project, `${os}-${cpu}`), { value: 'u' })
  })
}

test('a platform with no binary runs on WebAssembly, with one warning', async (t) => {
  const { value, warnings } = await runOn(folder, 'freebsd-x64')
  t.is(value, 'u')
  t.like(warnings, { length: 1, 0: { code: 'FERROJWT_WASM_FALLBACK' } })
  t.regex(warnings[0].message, /no binary for freebsd-x64[\s\S]*WebAssembly/)
})

test('where a binary should have loaded, another warning says why it did not, and the remedy', async (t) => {
  const broken = join(folder, 'node_modules/@ferrojwt/darwin-arm64')
  mkdirSync(broken)
  writeFileSync(join(broken, 'index.node'), 'not a binary')
  const { value, warnings } = await runOn(folder, 'darwin-arm64')
  t.is(value, 'u')
  t.like(warnings, { length: 1, 0: { code: 'FERROJWT_BINARY_NOT_LOADED' } })
  t.regex(warnings[0].message, /darwin-arm64 did not load[\s\S]*npm install @ferrojwt\/darwin-arm64@/)
})

test('WebAssembly of another release, or damaged, gives one clear error', async (t) => {
  const { folder: project } = await install(PACKAGE)
  const refuses = async (reason) => {
    const { error, warnings } = await runOn(project, 'freebsd-x64')
    t.deepEqual([error.code, warnings], ['ERR_BINARY_MISSING', []])
    t.regex(error.message, reason)
  }
  const manifest = join(project, 'node_modules/ferrojwt/package.json')
  writeFileSync(manifest, JSON.stringify({ ...JSON.parse(readFileSync(manifest, 'utf8')), version: '99.0.0' }))
  await refuses(/wasm32-wasip1 is version .*, not 99\.0\.0/)
  writeFileSync(join(project, 'node_modules', PACKAGE, `ferrojwt.${WASM}.wasm`), 'not a module')
  await refuses(/wasm32-wasip1 did not load/)
})

/** Runs `program` with `memory`, which is the core's own. */
async function withMemory(program) {
  const source = `
    let memory
    WebAssembly.Memory = new Proxy(WebAssembly.Memory, { construct: (Real, args) => (memory = new Real(...args)) })
    const ferrojwt = require('ferrojwt')
    console.log(JSON.stringify((() => { ${program} })()))`
  return JSON.parse((await execute(folder, [process.execPath, '-e', source])).stdout)
}

test('bytes that are passed in take only their own room, and are not left in the core’s memory', async (t) => {
  const { grew, found } = await withMemory(`
    const key = ferrojwt.SecretKey.generate('A256KW')
    const whole = Buffer.alloc(2 ** 25, 'the neighbouring bytes ')
    const before = memory.buffer.byteLength
    for (let at = 0; at < 200; at++) ferrojwt.encryptJwe(whole.subarray(0, 8192).fill('a plaintext '), key)
    const found = ['neighbouring', 'plaintext a plaintext'].filter((text) => Buffer.from(memory.buffer).includes(text))
    return { grew: memory.buffer.byteLength - before, found }`)
  t.deepEqual(found, [])
  t.true(grew < 2 ** 20, `it grew by ${grew} bytes`)
})

test('if the host has no random bytes to give, nothing is made without them, and the core stops', async (t) => {
  const source = `
    require('node:crypto').randomFillSync = () => { throw new Error('no entropy') }
    const { SecretKey } = require('ferrojwt')
    for (const call of [() => SecretKey.generate('HS256'), () => SecretKey.from('x'.repeat(32))]) {
      try { console.log(call()) } catch (error) { console.log(error.message) }
    }`
  const lines = (await execute(folder, [process.execPath, '-e', source])).stdout.trim().split('\n')
  t.is(lines.length, 2)
  for (const line of lines) t.regex(line, /core has stopped.*no entropy/)
})
