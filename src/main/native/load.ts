import { warnOnce } from '../warning'

const { version } = require('../../../../package.json') as { version: string }

const PLATFORMS = [
  'linux-x64-gnu',
  'linux-x64-musl',
  'linux-arm64-gnu',
  'linux-arm64-musl',
  'darwin-x64',
  'darwin-arm64',
  'win32-x64-msvc',
  'win32-x64-gnu',
  'win32-arm64-msvc',
]
const WASM = '@ferrojwt/wasm32-wasip1'
/** Those that npm installs by itself where no binary fits. */
const WASM_COPIES = ['@ferrojwt/other-cpu', '@ferrojwt/other-os']

/** A file of ./binaries. The `imports` of package.json choose the one that suits a bundler. */
interface Binaries {
  /** Gives `undefined` for what is not installed, and throws for what does not load. */
  open(name: string): { VERSION?: unknown } | undefined
  readonly wasmOnly?: true
}

/**
 * Only a bundle goes through `imports`: Node takes over a millisecond to resolve one, and older versions of Jest cannot.
 * A bundler gives `module` no `require`, and must not see the call of it. The path starts from dist/main.js.
 */
function chosenBinaries(): Binaries {
  const unbundled: unknown = Reflect.get(module, 'require')
  if (typeof unbundled !== 'function') return require('#binaries')
  return unbundled.call(module, './src/main/native/binaries/node.js')
}

/** The first of `names` that loads and is of this release. What was wrong with the others goes in `faults`. */
function firstOf(binaries: Binaries, names: readonly string[], faults: string[]): unknown {
  for (const name of names) {
    try {
      const addon = binaries.open(name)
      if (addon?.VERSION === version) return addon
      if (addon !== undefined) faults.push(`${name} is version ${addon.VERSION}, not ${version}.`)
    } catch (failure) {
      faults.push(`${name} did not load: ${(failure as Error | undefined)?.message}`)
    }
  }
  return undefined
}

/** Loads a binary that was built in this package, or else the prebuilt one for this machine, or else WebAssembly. */
export function loadAddon(): unknown {
  const binaries = chosenBinaries()
  const faults: string[] = []
  if (Object.hasOwn(binaries, 'wasmOnly')) {
    return (
      firstOf(binaries, [WASM], faults) ?? missing(['ferrojwt cannot load its WebAssembly.', ...faults, installWasm])
    )
  }

  const machine = `${process.platform}-${process.arch}`
  // On Linux both C libraries are tried: asking Node which one it runs on takes milliseconds.
  const fitting = PLATFORMS.filter((platform) => `${platform}-`.startsWith(`${machine}-`))
  // No package outside our scope is tried: anybody could publish one, and loading it would run it.
  const names = fitting.flatMap((it) => [`ferrojwt.${it}.node`, `@ferrojwt/${it}`])
  const binary = firstOf(binaries, names, faults)
  if (binary !== undefined) return binary

  const wasm = firstOf(binaries, [WASM, ...WASM_COPIES], faults)
  const supported = fitting.length > 0
  const advice = supported ? notLoaded(machine, fitting, faults) : [`ferrojwt has no binary for ${machine}.`, ...faults]
  if (wasm === undefined) return missing(supported ? advice : [...advice, installWasm])
  // Two codes, so that whoever silences the expected warning still hears of a broken install.
  const code = supported ? 'FERROJWT_BINARY_NOT_LOADED' : 'FERROJWT_WASM_FALLBACK'
  warnOnce(code, [...advice, 'It runs on WebAssembly instead, which is slower and has no threads.'].join('\n'))
  return wasm
}

const installWasm = `Run "npm install ${WASM}@${version}" for the same core in WebAssembly.`

function notLoaded(machine: string, fitting: readonly string[], faults: readonly string[]): string[] {
  const platform = process.platform === 'linux' ? `${machine}-${linuxLibrary()}` : fitting[0]
  return [
    `ferrojwt cannot load its binary for ${platform}, which is in the package @ferrojwt/${platform}.`,
    ...faults,
    `Run "npm install @ferrojwt/${platform}@${version}", or install again on this platform without --omit=optional.`,
    'A bundle needs the .node file beside it, or ferrojwt installed where it runs.',
  ]
}

function missing(lines: readonly string[]): never {
  throw Object.assign(new Error(lines.join('\n')), { code: 'ERR_BINARY_MISSING' })
}

function linuxLibrary(): string {
  const report = process.report?.getReport() as { sharedObjects?: string[] } | undefined
  return report?.sharedObjects?.some((file) => file.includes('musl')) ? 'musl' : 'gnu'
}
