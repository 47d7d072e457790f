// The main entry's own tests, in a copy of the project that has no binary and so runs on WebAssembly.
import { cpSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import ava from 'ava'
import { WASM } from '../../scripts/platforms/list.mjs'
import { execute, release } from '../../testbed/release.mjs'
import { testsFor } from './chosen.mjs'

const test = testsFor(ava, WASM)

/** Inside the project, whose tools it uses. It is kept, so that other programs can be run on WebAssembly from there. */
const COPY = resolve('.cache/wasm-project')
/** The loader's tests expect no fall-back. */
const FILES = ['__test__/main/**/*.spec.mjs', '!__test__/main/native/load.spec.mjs']
/** These are about calls that are out on other threads, of which there are none. */
const OF_THREADS = ['file and DNS work does not queue*', '*with calls in flight*', 'a process in which only workers*']
const env = { NODE_OPTIONS: `--require ${JSON.stringify(resolve('__test__/platforms/fixtures/expect-wasm.cjs'))}` }

test.before(async () => {
  const { folder } = await (await release([WASM]))(`@ferrojwt/${WASM}`)
  rmSync(COPY, { recursive: true, force: true })
  cpSync(join(folder, 'node_modules/ferrojwt'), COPY, { recursive: true })
  cpSync(join(folder, 'node_modules/@ferrojwt'), join(COPY, 'node_modules/@ferrojwt'), { recursive: true })
  for (const path of ['__test__', 'testbed', 'ava.config.mjs']) cpSync(path, join(COPY, path), { recursive: true })
})

test('the copy runs on WebAssembly', async (t) => {
  const program = "require('ferrojwt'); Object.keys(require.cache).filter((it) => /\\.node$|-host/.test(it)).join()"
  const { stdout } = await execute(COPY, [process.execPath, '-p', program], env)
  t.is(stdout.trim(), join(COPY, 'node_modules/@ferrojwt', WASM, 'ferrojwt.node-host.cjs'))
})

test('the main entry’s tests pass on WebAssembly', async (t) => {
  const command = [process.execPath, resolve('node_modules/ava/entrypoints/cli.mjs'), ...FILES]
  command.push(...OF_THREADS.map((title) => `--match=!${title}`))
  const { stdout, code } = await execute(COPY, command, env).catch((failure) => failure)
  t.is(code, undefined, stdout.replace(/^ *✔.*\n/gm, ''))
  const [summary] = /\d{3,} tests passed/.exec(stdout) ?? []
  t.truthy(summary)
  t.log(summary)
})
