// Every platform that has a package in npm/, and how a Linux machine builds it.

export const WASM = 'wasm32-wasip1'

/**
 * `target` is Rust's name, and `glibc` the oldest version that the binary may need. One with no `target` needs
 * Microsoft's SDK, so Windows builds it. A `spare` is in a release only if it is named: npm could not choose between
 * two packages for one platform.
 */
export const PLATFORMS = {
  [WASM]: { target: WASM, output: 'ferrojwt_node.wasm' },
  'linux-arm64-gnu': { target: 'aarch64-unknown-linux-gnu', glibc: '2.17', output: 'libferrojwt_node.so' },
  'linux-x64-gnu': { target: 'x86_64-unknown-linux-gnu', glibc: '2.17', output: 'libferrojwt_node.so' },
  'win32-x64-gnu': { target: 'x86_64-pc-windows-gnu', output: 'ferrojwt_node.dll', spare: true },
  'linux-x64-musl': { target: 'x86_64-unknown-linux-musl', output: 'libferrojwt_node.so' },
  'linux-arm64-musl': { target: 'aarch64-unknown-linux-musl', output: 'libferrojwt_node.so' },
  'darwin-arm64': { target: 'aarch64-apple-darwin', output: 'libferrojwt_node.dylib' },
  'darwin-x64': { target: 'x86_64-apple-darwin', output: 'libferrojwt_node.dylib' },
  'win32-x64-msvc': {},
  'win32-arm64-msvc': {},
}

export const CROSS_BUILT = Object.keys(PLATFORMS).filter((name) => PLATFORMS[name].target !== undefined)
export const RELEASED = Object.keys(PLATFORMS).filter((name) => !PLATFORMS[name].spare)

/** Where `npm run build:platforms` leaves what it builds. */
export const BINARIES = '.cache/binaries'

export const binaryOf = (platform) => `ferrojwt.${platform}.${platform === WASM ? 'wasm' : 'node'}`
