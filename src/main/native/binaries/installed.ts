import nodeModule from 'node:module'

// Under another name, so that a bundler does not try to follow the call.
const { createRequire: requireAt } = nodeModule

/**
 * Loads a binary from the ferrojwt that is installed where a bundle runs, or gives `undefined` if there is none.
 * `bundle` is the bundle's own `require`. The working directory is never searched: it may be somebody else's.
 */
export function openInstalled(bundle: NodeJS.Require, name: string): unknown {
  try {
    const load = requireAt(bundle.resolve('ferrojwt/package.json'))
    return load(name.endsWith('.node') ? `./${name}` : name)
  } catch (failure) {
    if ((failure as { code?: unknown } | undefined)?.code !== 'MODULE_NOT_FOUND') throw failure
    return undefined
  }
}
