import type { Pattern } from '../../http/pattern'
import type { Settings } from '../../http/settings'
import { encodePath, pathOf } from '../../http/target'

// A GraphQL server answers at more paths than the one in `routes`, and tells its context function of none of them.
// Apollo serves all that is below its mount, or on its own every path. Yoga serves every URL that ends in its endpoint,
// even in the query string.

const hasUsualName = (path: string) => /graphql|gql/i.test(path.slice(path.lastIndexOf('/')))

const withoutSlash = (path: string) => path.replace(/\/$/, '')

/** The pattern's path up to its first parameter or optional part. */
function stemOf({ tokens: [first] }: Pattern): string {
  return withoutSlash(first?.type === 'text' ? encodePath(first.value) : '')
}

/**
 * The paths by which a user may know the endpoint that answers `target`, so that their policies apply too.
 * `mount` is the prefix that a router matched: `''` for a server that gets every request, `undefined` if unknown.
 */
export function endpointsOf(settings: Settings, target: string, mount: string | undefined): string[] {
  const path = withoutSlash(pathOf(target))
  const mounts = mount ? [mount] : []
  // A second schema, which the guard lists under a name of its own.
  const names = (pattern: Pattern) => pattern.tokens.length === 1 && stemOf(pattern) === path
  const isListed = [settings.routes, settings.optional, settings.public].some((patterns) => patterns.some(names))
  if (mount ? path === mount : isListed && hasUsualName(path) && !isDisguised(target)) return mounts
  const serves = (stem: string) => {
    if (mount && !stem.startsWith(`${mount}/`)) return false
    if (stem === '') return mount === ''
    if (path.endsWith(stem) || withoutSlash(target).endsWith(stem)) return true
    const isBelow = path.startsWith(`${stem}/`)
    return mount === undefined ? isBelow && hasUsualName(stem) : isBelow || hasUsualName(stem)
  }
  const stems = settings.routes.filter((route) => route.match(stemOf(route) || '/', false)).map(stemOf)
  return [...mounts, ...new Set(stems.filter(serves).map((stem) => stem || '/'))]
}

/** Whether the query string ends like a path, as in `/health?/graphql`, so that the real path may mean nothing. */
export function isDisguised(target: string): boolean {
  const whole = withoutSlash(target)
  const ending = whole.slice(whole.lastIndexOf('/'))
  if (!whole.slice(0, -ending.length).includes('?') || !/^\/[\w.~-]+$/.test(ending)) return false
  return hasUsualName(ending) || !hasUsualName(withoutSlash(pathOf(target)))
}
