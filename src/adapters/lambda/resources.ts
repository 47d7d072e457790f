import type { Token } from 'path-to-regexp'
import { widen } from '../../http/pattern'
import type { Route } from '../../http/route-table'
import { encodePath } from '../../http/target'
import { fewest, matchesGlob } from './globs'

// A cached IAM policy is all that stands between a token and its next route. IAM has only globs, in which `*` also
// crosses slashes, so what is closed here covers at least what the guard would match, and exceptions open the excess
// again. Every resource is `METHOD/path`, below a stage.

/** The methods that API Gateway routes. */
export const GATEWAY_METHODS: readonly string[] = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']

/** The same, as fewer globs. With `*` for the method, `/admin` would match at any depth. */
const EVERY_METHOD = ['???', '????', 'PATCH', 'DELETE', 'OPTIONS']

/** Spellings that a router behind `{proxy+}` could normalise into any route. */
const ODD_SPELLINGS = '*;* *\\* *//* */./* */../* */. */.. *%2e* *%2E* *%2f* *%2F* *%5c* *%5C*'.split(' ')

const CAPITALS = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZ'].map((letter) => `*/*${letter}*`)

/** Ways to write the same routes, each shorter than the one before at the price of closing more. */
enum Brevity {
  None,
  OddSpellingsOfAnyMethod,
  AnyEscape,
  OtherCasesAtAnyDepth,
  AnyCapital,
  AnyDeeperPath,
}

/** An entry of `routes`, with the methods for which a caller does not pass it. */
export interface ClosedRoute {
  readonly route: Route
  readonly methods: readonly string[]
}

/** What is allowed is all but `closed`, and `reopened`; but never what is `denied`. */
export interface Resources {
  readonly closed: string[]
  readonly reopened: string[]
  readonly denied: string[]
}

/** One form of a closed route, with its optional parts present or absent. */
interface Shape {
  readonly methods: readonly string[]
  /** The path up to its first parameter. */
  readonly stem: string
  readonly depth: number
  /** Globs for all its spellings. */
  readonly globs: readonly string[]
  /** Globs for the longer paths that its `*` takes in by accident. */
  readonly deeper: readonly string[]
}

function expand(tokens: readonly Token[]): string[] {
  let globs = ['']
  for (const token of tokens) {
    // IAM would read `${` as a variable, and a gateway may or may not decode an escape.
    const text = token.type === 'text' ? encodePath(token.value).replace(/(?:%[\dA-F]{2}|\$)+/gi, '*') : '*'
    const endings = token.type === 'group' ? ['', ...expand(token.tokens)] : [text]
    globs = globs.flatMap((glob) => endings.map((ending) => glob + ending))
  }
  return globs
}

/** Globs for the paths that follow this one up to one of these characters, and have something else in its place. */
function departures(path: string, characters: RegExp, replace: (character: string) => string): string[] {
  return [...path.matchAll(characters)].map(({ 0: found, index }) => `${path.slice(0, index)}${replace(found)}*`)
}

const swapCase = (letter: string) => (letter === letter.toLowerCase() ? letter.toUpperCase() : letter.toLowerCase())
const under = (verbs: readonly string[], ends: string[]) => verbs.flatMap((verb) => ends.map((end) => verb + end))
const depthOf = (path: string) => path.split('/').length - 1

function shapesOf({ route, methods }: ClosedRoute, brevity: Brevity): Shape[] {
  const isEveryMethod = GATEWAY_METHODS.every((method) => methods.includes(method))
  const verbs = isEveryMethod ? EVERY_METHOD : methods
  const odd = under(isEveryMethod || brevity >= Brevity.OddSpellingsOfAnyMethod ? [''] : methods, ODD_SPELLINGS)
  return [...new Set(expand(widen(route.tokens)).map((path) => path.replace(/\/$/, '')))].map((path) => {
    const escapes =
      brevity >= Brevity.AnyEscape
        ? ['*%*']
        : under(
            verbs,
            departures(path, /[^/*]/g, () => '%'),
          )
    const cases =
      brevity >= Brevity.AnyCapital
        ? [...CAPITALS, ...under(['*'], departures(path, /[A-Z]/g, swapCase))]
        : under(brevity >= Brevity.OtherCasesAtAnyDepth ? ['*'] : verbs, departures(path, /[a-z]/gi, swapCase))
    const stem = path.replace(/\*.*/, '')
    const isOverreaching = stem !== path && !route.hasWildcard && brevity < Brevity.AnyDeeperPath
    return {
      methods,
      stem,
      depth: route.hasWildcard ? Number.POSITIVE_INFINITY : depthOf(path),
      globs: [...under(verbs, [path, `${path}/`]), ...escapes, ...cases, ...odd],
      // Methods by name: `????` would also be `GET/`, and shift the path by a segment.
      deeper: isOverreaching ? under(methods, [`${stem}*${'/*'.repeat(depthOf(path) - depthOf(stem))}/?*`]) : [],
    }
  })
}

/** Whether a request for `other` could be among the paths that are deeper than `shape`. */
function reachesBelow(other: Shape, shape: Shape): boolean {
  const [one, two] = [other.stem.toLowerCase(), shape.stem.toLowerCase()]
  const sharesMethod = other.methods.some((method) => shape.methods.includes(method))
  return other.depth > shape.depth && sharesMethod && (one.startsWith(two) || two.startsWith(one))
}

/** The resources that close these routes, but for the single requests in `passing`. */
function resourcesFor(routes: readonly ClosedRoute[], passing: readonly string[], brevity: Brevity): Resources {
  const shapes = routes.flatMap((route) => shapesOf(route, brevity))
  const all = [...new Set(shapes.flatMap((shape) => shape.globs))]
  const needed = passing.filter((request) => all.some((glob) => matchesGlob(glob, request)))
  const mustYield = new Set(all.filter((glob) => needed.some((request) => matchesGlob(glob, request))))
  const odd = all.filter((glob) => ODD_SPELLINGS.includes(glob.replace(/^[A-Z-]+/, '')))
  const deeper: string[] = []
  const hard = new Set<string>()
  for (const shape of shapes.filter((each) => each.deeper.length > 0)) {
    // What is closed among the deeper paths must be denied outright, and no exception outweighs that.
    const inside = [...odd, ...shapes.filter((other) => reachesBelow(other, shape)).flatMap((other) => other.globs)]
    if (inside.some((glob) => mustYield.has(glob))) continue
    deeper.push(...shape.deeper)
    for (const glob of inside) hard.add(glob)
  }
  // The shorter globs are for any method, also those that have no closed route.
  const isSpared = (method: string) => brevity > Brevity.None && !routes.some(({ methods }) => methods.includes(method))
  const spared = under(GATEWAY_METHODS.filter(isSpared), ['/*'])
  const denied = fewest(hard)
  const closed = all.filter((glob) => !hard.has(glob))
  return { closed: fewest(closed, denied), reopened: fewest([...needed, ...deeper, ...spared], denied), denied }
}

/** Ways to close these routes, the most exact first. All let the `needed` requests pass, and the earlier the `wanted`. */
export function* shorterAndShorter(
  routes: readonly ClosedRoute[],
  needed: string[],
  wanted: string[],
): Generator<Resources> {
  for (const passing of wanted.length > 0 ? [[...needed, ...wanted], needed] : [needed]) {
    for (let brevity = Brevity.None; brevity <= Brevity.AnyDeeperPath; brevity++)
      yield resourcesFor(routes, passing, brevity)
  }
  const methods = new Set(routes.flatMap((route) => route.methods))
  yield { closed: under([...methods], ['/*']), reopened: needed, denied: [] }
}
