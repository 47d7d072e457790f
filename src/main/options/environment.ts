import { invalidOption } from './read'
import { texts } from './values'

/** Environment variables, such as `process.env`. */
export type Environment = Readonly<Record<string, string | undefined>>

/** @internal Never an inherited one: a polluted `Object.prototype` would otherwise get to choose keys and secrets. */
export function readVariable(env: Environment, name: string): string | undefined {
  if (typeof env !== 'object' || env === null) throw invalidOption('env must be an object of variables')
  // `node --env-file` leaves a file's byte-order mark on its first name.
  const found = [name, `\uFEFF${name}`].find((spelling) => Object.hasOwn(env, spelling) && env[spelling] !== undefined)
  return found === undefined ? undefined : String(env[found])
}

/**
 * Items separated by commas. An empty one is an error, so that it cannot switch a check off.
 * `misspelled` is read where `name` is unset, unless it is blank: it may be there for another program's sake.
 * @internal
 */
export function readListVariable(env: Environment, name: string, misspelled?: string): readonly string[] | undefined {
  const items = readVariable(env, name)
    ?.split(',')
    .map((item) => item.trim())
  if (items !== undefined) return texts(items, name)
  return misspelled !== undefined && readVariable(env, misspelled)?.trim()
    ? readListVariable(env, misspelled)
    : undefined
}
