// What each binary says of itself: its processor, its entry point, the libraries and the oldest system that it needs.
import { hash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { BINARIES, binaryOf, WASM } from '../../scripts/platforms/list.mjs'
import { execute } from '../../testbed/release.mjs'
import { isInstalled } from '../../testbed/skip.mjs'
import { chosen } from './chosen.mjs'
import { need } from './runtimes.mjs'

const ENTRY = 'napi_register_module_v1'
const GLIBC = /^(lib(c|m|dl|pthread)\.so\.\d|ld-linux-(x86-64|aarch64)\.so\.\d)$/
/** Parts of macOS itself, and the binary's own name, which is listed among them. */
const MACOS = /^(\/usr\/lib\/lib(System\.B|iconv\.2|charset\.1)|.*\/libferrojwt_node)\.dylib$/
/** Parts of Windows 10 itself. */
const WINDOWS = /^(api-ms-win-(crt|core)-[\w-]+|kernel32|ntdll|advapi32|bcrypt|bcryptprimitives|ws2_32|userenv)\.dll$/i

const allOf = (text, pattern) => [...new Set([...text.matchAll(pattern)].map((match) => match[1]))]
const neededBy = (text) => /NeededLibraries \[([^\]]*)\]/.exec(text)[1].split(/\s+/).filter(Boolean)

async function read(path, ...flags) {
  need(isInstalled('llvm-readobj'), 'llvm')
  return (await execute('.', ['llvm-readobj', '--needed-libs', ...flags, path])).stdout
}

async function linux(t, path, cpu, library) {
  const text = await read(path, '--dyn-symbols', '--version-info', '--dynamic-table', '--program-headers')
  t.regex(text, cpu === 'x64' ? /^Format: elf64-x86-64$/m : /^Format: elf64-littleaarch64$/m)
  t.true(allOf(text, /Name: (\w+).*\n(?:.*\n){5} +Section: \.text/g).includes(ENTRY))
  t.regex(text, /Type: PT_GNU_STACK.*\n(.*\n){5} +Flags \[ \(0x6\)/, 'the stack must not be executable')
  const minors = allOf(text, /GLIBC_2\.(\d+)/g).map(Number)
  if (library === 'musl') return t.deepEqual([neededBy(text), minors], [['libc.so'], []])
  t.deepEqual(
    neededBy(text).filter((name) => !GLIBC.test(name)),
    [],
  )
  t.is(Math.max(...minors), 17)
  // The pool's threads outlive a worker thread, so its exit must not unload their code.
  return t.regex(text, /FLAGS_1.*NODELETE/)
}

async function darwin(t, path, cpu) {
  const text = await read(path, '--symbols', '--macho-version-min')
  t.regex(text, cpu === 'x64' ? /^Format: Mach-O 64-bit x86-64$/m : /^Format: Mach-O arm64$/m)
  t.true(allOf(text, /Name: _(\w+).*\n +Extern\n +Type: Section/g).includes(ENTRY))
  t.deepEqual(
    neededBy(text).filter((name) => !MACOS.test(name)),
    [],
  )
  t.deepEqual(allOf(text, /^ +Version: (\S+)/gm), ['11.0'])
  // On arm64, macOS runs no code that is not signed.
  if (cpu === 'arm64') t.true(hasValidSignature(readFileSync(path)))
}

/** Whether the file has a code directory whose hashes are those of its pages. Stripping can leave a stale one. */
function hasValidSignature(file) {
  const directory = file.subarray(file.lastIndexOf(Buffer.from('fade0c02', 'hex')))
  const [hashesAt, pages, limit] = [16, 28, 32].map((at) => directory.readUInt32BE(at))
  const pageSize = 2 ** directory[39]
  const hashes = Array.from({ length: pages }, (_, page) =>
    hash('sha256', file.subarray(page * pageSize, Math.min((page + 1) * pageSize, limit)), 'buffer'),
  )
  return pages > 0 && Buffer.concat(hashes).equals(directory.subarray(hashesAt, hashesAt + pages * 32))
}

async function win32(t, path) {
  const text = await read(path, '--file-headers', '--coff-exports')
  t.regex(text, /^Format: COFF-x86-64$/m)
  t.true(allOf(text, /Export \{\n.*\n +Name: (\w+)/g).includes(ENTRY))
  t.deepEqual(
    neededBy(text).filter((name) => !WINDOWS.test(name)),
    [],
  )
  t.true(Number(/MajorSubsystemVersion: (\d+)/.exec(text)[1]) <= 10)
}

function wasm(t, path) {
  const compiled = new WebAssembly.Module(readFileSync(path))
  t.true(WebAssembly.Module.exports(compiled).some(({ name }) => name === 'napi_register_wasm_v1'))
  const imports = WebAssembly.Module.imports(compiled)
  const asked = imports.filter(({ name }) => !/^(napi_|memory$)/.test(name)).map(({ name }) => name)
  t.true(asked.includes('random_get'))
  t.deepEqual(
    asked.filter((name) => /^(path|sock|thread)/.test(name)),
    [],
    'it must open no file, socket or thread',
  )
}

for (const platform of chosen) {
  test(`${platform} is what its package says, and needs only what every such system has`, async (t) => {
    const [system, ...kind] = platform.split('-')
    await (platform === WASM ? wasm : { linux, darwin, win32 }[system])(t, join(BINARIES, binaryOf(platform)), ...kind)
  })
}
