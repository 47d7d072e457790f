// webpack would parse a binary as JavaScript. Here it copies each one that is installed beside the bundle instead.
import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { openInstalled } from './installed'

interface Context {
  (key: string): string
  keys(): string[]
}
declare const require: { context(request: string, deep: boolean, pattern: RegExp): Context }
/** The output folder, wherever the bundle is inside it. */
declare const __webpack_base_uri__: string | URL
declare const __non_webpack_require__: NodeJS.Require

/** The names that webpack gave to its copies. `!!` keeps the loaders of the user's configuration off them. */
function copies(): string[] {
  const found = [require.context('!!./webpack-loader.js!../../../../..', false, /^\.\/ferrojwt\.[\w-]+\.node$/)]
  try {
    found.push(require.context('!!./webpack-loader.js!@ferrojwt', true, /^\.\/[\w-]+\/ferrojwt\.[\w-]+\.node$/))
  } catch {
    // No package of a binary is installed.
  }
  return found.flatMap((context) => context.keys().map(context))
}

export function open(name: string): unknown {
  const path = copies().includes(name) ? fileURLToPath(new URL(name, __webpack_base_uri__)) : undefined
  if (path === undefined || !existsSync(path)) return openInstalled(__non_webpack_require__, name)
  return __non_webpack_require__(path)
}
