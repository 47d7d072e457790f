/**
 * Loads a binary by name, or gives `undefined` if it is not installed.
 *
 * Each name is spelled out, inside a `try`, because that is what esbuild and file tracers can
 * follow, and what lets them pass over the platforms that are not installed.
 */
export function open(name: string): unknown {
  try {
    switch (name) {
      case 'ferrojwt.linux-x64-gnu.node':
        return require('../../../../../ferrojwt.linux-x64-gnu.node')
      case '@ferrojwt/linux-x64-gnu':
        return require('@ferrojwt/linux-x64-gnu')
      case 'ferrojwt.linux-x64-musl.node':
        return require('../../../../../ferrojwt.linux-x64-musl.node')
      case '@ferrojwt/linux-x64-musl':
        return require('@ferrojwt/linux-x64-musl')
      case 'ferrojwt.linux-arm64-gnu.node':
        return require('../../../../../ferrojwt.linux-arm64-gnu.node')
      case '@ferrojwt/linux-arm64-gnu':
        return require('@ferrojwt/linux-arm64-gnu')
      case 'ferrojwt.linux-arm64-musl.node':
        return require('../../../../../ferrojwt.linux-arm64-musl.node')
      case '@ferrojwt/linux-arm64-musl':
        return require('@ferrojwt/linux-arm64-musl')
      case 'ferrojwt.darwin-x64.node':
        return require('../../../../../ferrojwt.darwin-x64.node')
      case '@ferrojwt/darwin-x64':
        return require('@ferrojwt/darwin-x64')
      case 'ferrojwt.darwin-arm64.node':
        return require('../../../../../ferrojwt.darwin-arm64.node')
      case '@ferrojwt/darwin-arm64':
        return require('@ferrojwt/darwin-arm64')
      case 'ferrojwt.win32-x64-msvc.node':
        return require('../../../../../ferrojwt.win32-x64-msvc.node')
      case '@ferrojwt/win32-x64-msvc':
        return require('@ferrojwt/win32-x64-msvc')
      case 'ferrojwt.win32-x64-gnu.node':
        return require('../../../../../ferrojwt.win32-x64-gnu.node')
      case '@ferrojwt/win32-x64-gnu':
        return require('@ferrojwt/win32-x64-gnu')
      case 'ferrojwt.win32-arm64-msvc.node':
        return require('../../../../../ferrojwt.win32-arm64-msvc.node')
      case '@ferrojwt/win32-arm64-msvc':
        return require('@ferrojwt/win32-arm64-msvc')
      case '@ferrojwt/wasm32-wasip1':
        return require('@ferrojwt/wasm32-wasip1')
      case '@ferrojwt/other-cpu':
        return require('@ferrojwt/other-cpu')
      case '@ferrojwt/other-os':
        return require('@ferrojwt/other-os')
      default:
        return undefined
    }
  } catch (failure) {
    return absentOrThrow(failure)
  }
}

function absentOrThrow(failure: unknown): undefined {
  if ((failure as { code?: unknown } | undefined)?.code !== 'MODULE_NOT_FOUND') throw failure
}
