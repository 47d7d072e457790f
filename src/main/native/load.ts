const { version } = require('../../../../package.json') as { version: string }

const PLATFORMS = [
  'linux-x64-gnu',
  'linux-x64-musl',
  'linux-arm64-gnu',
  'linux-arm64-musl',
  'darwin-x64',
  'darwin-arm64',
  'win32-x64-msvc',
  'win32-arm64-msvc',
]

/**
 * The addon or the reason why not. Each name is spelled out, inside a `try`, because that is what bundlers and file
 * tracers can follow, and what lets them pass over the platforms that are not installed.
 */
function attempt(name: string): { addon?: { VERSION?: string }; failure?: Error & { code?: string } } {
  try {
    switch (name) {
      case 'ferrojwt.linux-x64-gnu.node':
        return { addon: require('../../../../ferrojwt.linux-x64-gnu.node') }
      case 'ferrojwt-linux-x64-gnu':
        return { addon: require('ferrojwt-linux-x64-gnu') }
      case 'ferrojwt.linux-x64-musl.node':
        return { addon: require('../../../../ferrojwt.linux-x64-musl.node') }
      case 'ferrojwt-linux-x64-musl':
        return { addon: require('ferrojwt-linux-x64-musl') }
      case 'ferrojwt.linux-arm64-gnu.node':
        return { addon: require('../../../../ferrojwt.linux-arm64-gnu.node') }
      case 'ferrojwt-linux-arm64-gnu':
        return { addon: require('ferrojwt-linux-arm64-gnu') }
      case 'ferrojwt.linux-arm64-musl.node':
        return { addon: require('../../../../ferrojwt.linux-arm64-musl.node') }
      case 'ferrojwt-linux-arm64-musl':
        return { addon: require('ferrojwt-linux-arm64-musl') }
      case 'ferrojwt.darwin-x64.node':
        return { addon: require('../../../../ferrojwt.darwin-x64.node') }
      case 'ferrojwt-darwin-x64':
        return { addon: require('ferrojwt-darwin-x64') }
      case 'ferrojwt.darwin-arm64.node':
        return { addon: require('../../../../ferrojwt.darwin-arm64.node') }
      case 'ferrojwt-darwin-arm64':
        return { addon: require('ferrojwt-darwin-arm64') }
      case 'ferrojwt.win32-x64-msvc.node':
        return { addon: require('../../../../ferrojwt.win32-x64-msvc.node') }
      case 'ferrojwt-win32-x64-msvc':
        return { addon: require('ferrojwt-win32-x64-msvc') }
      case 'ferrojwt.win32-arm64-msvc.node':
        return { addon: require('../../../../ferrojwt.win32-arm64-msvc.node') }
      case 'ferrojwt-win32-arm64-msvc':
        return { addon: require('ferrojwt-win32-arm64-msvc') }
      default:
        return {}
    }
  } catch (failure) {
    return { failure: failure as Error }
  }
}

/** Loads a binary that was built in this package, or else the prebuilt one for this machine. */
export function loadAddon(): unknown {
  const machine = `${process.platform}-${process.arch}`
  // On Linux both C libraries are tried: asking Node which one it runs on takes milliseconds.
  const fitting = PLATFORMS.filter((platform) => `${platform}-`.startsWith(`${machine}-`))
  const faults: string[] = []
  for (const name of fitting.flatMap((platform) => [`ferrojwt.${platform}.node`, `ferrojwt-${platform}`])) {
    const { addon, failure } = attempt(name)
    if (addon?.VERSION === version) return addon
    if (addon !== undefined) faults.push(`${name} is version ${addon.VERSION}, not ${version}.`)
    else if (failure?.code !== 'MODULE_NOT_FOUND') faults.push(`${name} did not load: ${failure?.message}`)
  }
  throw missing(machine, fitting, faults)
}

function missing(machine: string, fitting: readonly string[], faults: readonly string[]): Error {
  const platform = fitting.length > 1 ? `${machine}-${linuxLibrary()}` : fitting[0]
  const advice =
    platform === undefined
      ? [`ferrojwt has no binary for ${machine}. It runs on ${PLATFORMS.join(', ')}.`]
      : [
          `ferrojwt cannot load its binary for ${platform}, which is in the package ferrojwt-${platform}.`,
          ...faults,
          `Run "npm install ferrojwt-${platform}@${version}", or install again on this platform without --omit=optional.`,
          'A bundler must leave ferrojwt external, or copy its .node file.',
        ]
  return Object.assign(new Error(advice.join('\n')), { code: 'ERR_BINARY_MISSING' })
}

function linuxLibrary(): string {
  const report = process.report?.getReport() as { sharedObjects?: string[] } | undefined
  return report?.sharedObjects?.some((file) => file.includes('musl')) ? 'musl' : 'gnu'
}
