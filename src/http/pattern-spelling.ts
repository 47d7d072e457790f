// Patterns are in the syntax of Express 5, whose parser throws at most of what other routers write. This is about the
// rest: spellings that it would take for something else, so that a rule would silently match nothing.
import { describe } from '../main/describe'
import { invalidOption } from '../main/options/read'

/** API Gateway's `{id}` and `{proxy+}`. To Express 5 the first is optional text, as `{index.html}` is meant to be. */
const BRACED = /(?<=\/)\{(?![\w.-]+\.(?:html?|json|xml|txt|php)\})([\w.-]+)(\+?)\}(?=$|[/.{]|\\:)/g
/** Hono's `:id{\d{4}}` and `:kind{a|b}`. */
const HONO_CONSTRAINT = /:[\w-]+\{(?!\/)(?:\w|\\[dws]|[^}]*[|^$]|[^}]*\{\d)/i
/** `:user-id` or `:id@v`. Express 5 ends the name at the first sign, where Hono or Fastify take the whole segment. */
const LONG_NAME = /(?<=\/):(\w+[^\w/{}\\:*"][^/{}\\:*"]*)(?=$|[/{}])/g
/** What Express 4 hands to `RegExp` and Express 5 takes for text: `a{2}`, `\d`, `a|b`, `^` and a final `$`. */
const EXPRESS_4_REGEXP = /\{\d+(?:,\d*)?\}|(?<!\\)(?:\\[a-z]|[|^]|\$$)/i

/** Whether the path has a parameter as API Gateway writes it. */
export function hasBracedParameter(path: string): boolean {
  return path.search(BRACED) !== -1
}

/** The path with API Gateway's parameters as Express 5 writes them. */
export function fromGateway(path: string, name: string): string {
  if (!hasBracedParameter(path)) return path
  const translated = path.replace(BRACED, (_, parameter, greedy) => `${greedy ? '*' : ':'}"${parameter}"`)
  if (!/\{\w+\}/.test(translated)) return translated
  throw invalidOption(`${name} has ${describe(path)}, with a {parameter} inside a segment: write it as :name`)
}

/** The path as a router reads it that takes a whole segment for a name, and those names, if there are any. */
export function withLongNames(path: string): { path: string; names: string[] } | undefined {
  const names = [...path.matchAll(LONG_NAME)].map(([, name]) => name as string)
  return names.length === 0 ? undefined : { path: path.replace(LONG_NAME, ':"$1"'), names }
}

/** Throws for what only Express 4 reads as a regular expression. */
export function refuseRegExp(path: string, name: string): void {
  if (!EXPRESS_4_REGEXP.test(path)) return
  const remedy = 'write a pattern for each path, and a backslash before a sign that is just text'
  throw invalidOption(`${name} has ${describe(path)}, but a pattern is no regular expression: ${remedy}`)
}

/** Throws for a parameter with one of Hono's regular expressions. */
export function refuseConstraint(path: string, name: string): void {
  if (!HONO_CONSTRAINT.test(path)) return
  throw invalidOption(`${name} has ${describe(path)}, but a parameter takes no regular expression: write just :name`)
}
