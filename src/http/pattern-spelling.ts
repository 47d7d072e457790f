// Patterns are in the syntax of Express 5, whose parser throws at most of what other routers write. This is about the
// rest: spellings that it would take for something else, so that a rule would silently match nothing.
import { describe } from '../main/describe'
import { invalidOption } from '../main/options/read'

/** API Gateway's `{id}` and `{proxy+}`. To Express 5 the first is optional text, as `{index.html}` is meant to be. */
const BRACED = /(?<=\/)\{(?![\w.-]+\.(?:html?|json|xml|txt|php)\})([\w.-]+)(\+?)\}(?=$|[/.{]|\\:)/g
/** Hono's `:id{\d{4}}` and `:kind{a|b}`. */
const HONO_CONSTRAINT = /:[\w-]+\{(?!\/)(?:\w|\\[dws]|[^}]*[|^$]|[^}]*\{\d)/i
/** Hono's `:user-id`, which to Express 5 is `:user` and the text `-id`. */
const HYPHENATED = /(?<=\/):(\w+(?:-\w+)+)(?=$|[/{}])/g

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

/** The path as Hono reads it, if that is not how Express 5 does. */
export function fromHono(path: string): string | undefined {
  return path.search(HYPHENATED) === -1 ? undefined : path.replace(HYPHENATED, ':"$1"')
}

/** Throws for a parameter with one of Hono's regular expressions. */
export function refuseConstraint(path: string, name: string): void {
  if (!HONO_CONSTRAINT.test(path)) return
  throw invalidOption(`${name} has ${describe(path)}, but a parameter takes no regular expression: write just :name`)
}
