import { readFileSync } from 'node:fs'
import test from 'ava'
import { isInstalled, needing } from '../../testbed/skip.mjs'
import { BIN, folder, manifest, wrongUse } from './run.mjs'

const COMMANDS = ['keygen', 'sign', 'verify', 'inspect', 'jwks']
const TOKEN = 'eyJhbGciOiJub25lIn0.eyJzdWIiOiJ1In0.'
const linux = process.platform === 'linux' ? test.serial : test.serial.skip
const withScript = needing(test, 'script from util-linux', process.platform === 'linux' && isInstalled('script'))
const shellEnv = { NODE: process.execPath, BIN, TOKEN, TERM: 'xterm' }

test.serial('the file that npm links starts with a shebang', (t) => {
  t.true(readFileSync(BIN, 'utf8').startsWith('#!/usr/bin/env node\n'))
})

test.serial('--help lists the commands, and --version is the version of the package', async (t) => {
  const { run } = folder(t)
  const { status, stdout } = await run('--help')
  t.is(status, 0)
  for (const name of COMMANDS) t.regex(stdout, new RegExp(`^  ${name} `, 'm'))
  t.is((await run('--version')).stdout, `${manifest.version}\n`)
  t.deepEqual(await run('help sign'), await run('sign -h'))
})

for (const name of COMMANDS) {
  test.serial(`${name} has help, and the manual has each of its options`, async (t) => {
    const { status, stdout } = await folder(t).run(`${name} --help`)
    t.is(status, 0)
    t.true(stdout.startsWith(`Usage: ferrojwt ${name} `))
    const manual = readFileSync(new URL('../../docs/reference/cli.md', import.meta.url), 'utf8')
    for (const option of stdout.match(/(?<=^ {2})--[a-z-]+/gm)) t.regex(manual, new RegExp(`\`${option}[ \`]`))
  })
}

for (const line of ['', 'constructor', TOKEN]) {
  test.serial(`"${line}" is no command, and is not repeated`, async (t) => {
    wrongUse(
      t,
      await folder(t).run(line),
      /^Error: expected a command: keygen, sign, verify, inspect, jwks or --help\n$/,
    )
  })
}

test.serial('a switch takes no value', async (t) => {
  wrongUse(t, await folder(t).run('sign --allow-short-secret=false'), /takes no value/)
})

test.serial('an addon that does not load is no verdict on a token', async (t) => {
  const { run } = folder(t, { 'broken.cjs': "process.dlopen = () => { throw new Error('cannot load') }" })
  wrongUse(t, await run(`inspect ${TOKEN}`, { env: { NODE_OPTIONS: '--require ./broken.cjs' } }), /^Error: /)
})

withScript.serial('colour goes to a terminal only, and NO_COLOR turns it off', async (t) => {
  const { execute, run } = folder(t)
  const onTerminal = async (line, env) => {
    const command = `"$NODE" "$BIN" ${line}`
    return (await execute('script', ['-qec', command, '/dev/null'], { env: { ...shellEnv, ...env } })).stdout
  }
  t.true((await onTerminal('inspect $TOKEN')).includes('\x1b[1;33mUNVERIFIED:\x1b[0m'))
  const plain = [
    await onTerminal('inspect $TOKEN', { NO_COLOR: '1' }),
    await onTerminal('inspect $TOKEN --json'),
    await onTerminal('inspect $TOKEN | cat'),
    (await run(`inspect ${TOKEN}`, { env: { FORCE_COLOR: '1' } })).stdout,
  ]
  for (const output of plain) t.true(output.includes('"none"') && !output.includes('\x1b'), output)
})

linux('a closed pipe is quiet, and output that is lost is a failure', async (t) => {
  const shell = (line) => folder(t).execute('bash', ['--norc', '-o', 'pipefail', '-c', line], { env: shellEnv })
  t.like(await shell('"$NODE" "$BIN" inspect $TOKEN | true'), { status: 0, stderr: '' })
  wrongUse(t, await shell('"$NODE" "$BIN" inspect $TOKEN > /dev/full'), /ENOSPC/)
})
