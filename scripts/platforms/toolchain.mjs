// What a cross build needs besides Rust: each target's standard library, and Zig as the C compiler and linker.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join, resolve } from 'node:path'
import { fail, run } from '../steps.mjs'
import { WASM } from './list.mjs'

/** Each from its makers, who publish to PyPI. */
const ZIG = { ziglang: '0.15.2', cargo_zigbuild: '0.24.0' }
/** The Mach-O linker of 0.15 crashes on AWS-LC's assembly, where some functions have unwind data but no symbol. */
const ZIG_FOR_MACOS = { ziglang: '0.16.0' }

/** Cargo's target folder, with the tools inside it. Checkouts that share one compile only our own crates again. */
export const crossFolder = resolve(process.env.FERROJWT_CROSS_DIR || '.cache/cross')
const tools = join(crossFolder, 'tools')

const succeeds = (command, ...args) => spawnSync(command, args, { stdio: 'ignore', timeout: 300_000 }).status === 0
const askRustc = (...args) => spawnSync('rustc', ['--print', ...args], { encoding: 'utf8' }).stdout.trim()

/** Installs `packages` in `folder`, unless they are there, and gives the folder of the `zig` among them. */
function installZig(packages, folder) {
  const zig = join(folder, 'ziglang')
  const versions = Object.entries(packages)
  if (versions.every(([name, version]) => existsSync(join(folder, `${name}-${version}.dist-info`)))) return zig
  if (!succeeds('python3', '-m', 'pip', '--version')) fail('Zig is installed with pip. Install python3-pip.')
  const wanted = versions.map(([name, version]) => `${name}==${version}`)
  const flags = ['--quiet', '--no-compile', '--no-deps', '--only-binary=:all:', '--upgrade']
  run('python3', ['-m', 'pip', 'install', ...flags, '--target', folder, ...wanted])
  return zig
}

/** Cargo's extra arguments: none if rustup has or can add the target's standard library, else those that compile it. */
function standardLibrary(target) {
  const folder = askRustc('target-libdir', '--target', target)
  const compiled = existsSync(folder) && readdirSync(folder).some((file) => file.startsWith('libstd-'))
  if (compiled || succeeds('rustup', 'target', 'add', target)) return []
  // The WebAssembly one comes with a C library, which is not in the source.
  if (target !== WASM && existsSync(join(askRustc('sysroot'), 'lib/rustlib/src/rust/library/std'))) {
    return ['-Zbuild-std=std,panic_unwind']
  }
  const source = "Without rustup, it is compiled from Rust's source if that is installed (Debian: rust-web-src)."
  const advice = target === WASM ? 'Get rustup from https://rustup.rs' : source
  fail(`Rust has no standard library for ${target}, and "rustup target add ${target}" failed.\n${advice}`)
}

/** Leaves a file that is already right untouched, since cargo compiles again whatever is older than its inputs. */
function provide(name, text) {
  const file = join(tools, name)
  if (existsSync(file) && readFileSync(file, 'utf8') === text) return file
  mkdirSync(join(file, '..'), { recursive: true })
  writeFileSync(file, text, { mode: 0o755 })
  return file
}

function settingsFor(target) {
  if (target === WASM) {
    return {
      // Zig compiles the C, and Rust's own linker joins it.
      CC_wasm32_wasip1: provide('wasi-cc', '#!/bin/sh\nexec zig cc "$@" -target wasm32-wasi -g0\n'),
      AR_wasm32_wasip1: provide('wasi-ar', '#!/bin/sh\nexec zig ar "$@"\n'),
      EMNAPI_LINK_DIR: resolve('node_modules/emnapi/lib', WASM),
      // napi-rs would take 64 MB, which is half of what a Cloudflare Worker may use.
      NAPI_WASI_STACK_SIZE: String(2 ** 20),
    }
  }
  if (target.includes('windows')) {
    // napi-rs insists on a library to link against. Nothing is taken from it: Node-API is looked up at load.
    provide('libnode/libnode.a', '!<arch>\n')
    return { LIBNODE_PATH: join(provide('libnode/libnode.dll', ''), '..') }
  }
  return target.includes('apple') ? { MACOSX_DEPLOYMENT_TARGET: '11.0' } : {}
}

/** Installs what `target` needs, and gives cargo's extra arguments and its environment. */
export function toolchainFor(target) {
  const usual = installZig(ZIG, tools)
  const zig = target.includes('apple') ? installZig(ZIG_FOR_MACOS, join(tools, 'macos')) : usual
  const args = standardLibrary(target)
  // Either of these would replace the flags in .cargo/config.toml, not add to them.
  const { RUSTFLAGS: _plain, CARGO_ENCODED_RUSTFLAGS: _encoded, ...inherited } = process.env
  const env = {
    ...inherited,
    PATH: [join(tools, 'bin'), zig, inherited.PATH].join(delimiter),
    CARGO_TARGET_DIR: crossFolder,
    CARGO_ZIGBUILD_ZIG_PATH: join(zig, 'zig'),
    // Or it would start Python for each C file, to look for another Zig.
    CARGO_ZIGBUILD_PYTHON_PATH: 'false',
    // Zig writes debug information unless told not to, which takes time and is stripped anyway.
    ...(target !== WASM && { TARGET_CFLAGS: '-g0' }),
    ...(args.length > 0 && { RUSTC_BOOTSTRAP: '1' }),
    ...settingsFor(target),
  }
  return { args, env }
}
