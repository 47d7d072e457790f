import { parseArgs } from 'node:util'
import { quote } from '../main/describe'
import { invalidOption } from '../main/options/read'
import { print } from './terminal'

/** One option. The same row drives the parser and `--help`. */
interface Option {
  readonly help: string
  /** What its value is called. An option without one is a switch. */
  readonly value?: string
  readonly repeats?: true
}

type Options = Readonly<Record<string, Option>>

/** The options that were given, by name. */
export type Given<Table extends Options> = {
  readonly [Name in keyof Table]?: Table[Name] extends { repeats: true }
    ? string[]
    : Table[Name] extends { value: string }
      ? string
      : true
}

interface Definition<Table extends Options> {
  readonly name: string
  /** What follows the name on the usage line. */
  readonly usage: string
  readonly about: string
  readonly mostOperands: number
  readonly options: Table
  run(given: Given<Table & typeof SHARED>, operands: string[]): void | Promise<void>
}

/** Runs with the arguments that follow its name. */
export type Command = (parameters: string[]) => void | Promise<void>

const SHARED = { json: { help: 'print the result, or the error, as JSON' }, help: { help: 'show this help' } }

function help({ name, usage, about }: Definition<Options>, options: Options): string[] {
  const rows = Object.entries(options).map(([flag, { value, help, repeats }]) => {
    return `  ${`--${flag} ${value ?? ''}`.padEnd(25)} ${help}${repeats ? '; can be repeated' : ''}`
  })
  return [`Usage: ferrojwt ${name} ${usage}`, '', ...about.split('\n'), '', 'Options:', ...rows]
}

/** Points from a claim's name or the library's spelling, such as `--aud` or `--expiresIn`, to the option. */
function unknownOption(command: string, options: Options, written: string): Error {
  const letters = (name: string) => name.replaceAll('-', '').toLowerCase()
  const guess = letters(written)
  const near = Object.keys(options).filter((name) => {
    return guess.length > 1 && (letters(name).startsWith(guess) || guess.startsWith(letters(name)))
  })
  // Anything else may be a secret that starts with a dash.
  const shown = /^-{1,2}[a-z][a-z-]{0,30}$/.test(written) ? quote(written) : 'of that name'
  const advice = near.length > 0 ? `did you mean --${near.join(' or --')}?` : `see "ferrojwt ${command} --help"`
  return invalidOption(`${command} has no option ${shown}; ${advice}`)
}

/** Strict where `parseArgs` is not: a repeated or empty option must not quietly drop a check. No value is echoed. */
function parse(command: string, options: Options, args: string[]) {
  const types = Object.entries(options).map(([name, { value }]) => [name, { type: value ? 'string' : 'boolean' }])
  const { tokens, positionals } = parseArgs({ args, options: Object.fromEntries(types), strict: false, tokens: true })
  const given: Record<string, string | string[] | true> = Object.create(null)
  for (const token of tokens) {
    if (token.kind !== 'option') continue
    const name = token.rawName === '-h' ? 'help' : token.name
    const option = Object.hasOwn(options, name) ? options[name] : undefined
    if (option === undefined) throw unknownOption(command, options, token.rawName)
    const { value } = token
    if (option.value === undefined) {
      if (value !== undefined) throw invalidOption(`--${name} takes no value`)
      given[name] = true
    } else if (!value || (!token.inlineValue && value.startsWith('--'))) {
      throw invalidOption(`--${name} needs a value: --${name} ${option.value}`)
    } else if (option.repeats) given[name] = [...((given[name] as string[] | undefined) ?? []), value]
    else if (name in given) throw invalidOption(`--${name} was given twice`)
    else given[name] = value
  }
  return { given, operands: positionals }
}

/** Makes a command, with `--help` and `--json`, from its definition. */
export function command<const Table extends Options>(definition: Definition<Table>): Command {
  const { name, usage, mostOperands } = definition
  const options = { ...definition.options, ...SHARED }
  return (parameters) => {
    const { given, operands } = parse(name, options, parameters)
    if (given.help) {
      // Help exits with 0, so a script that passes on a "token" of `--help` would otherwise take it for verified.
      if (parameters.length > 1) throw invalidOption(`--help goes alone: ferrojwt ${name} --help`)
      return print(...help(definition, options))
    }
    if (operands.length > mostOperands) throw invalidOption(`too many arguments; usage: ferrojwt ${name} ${usage}`)
    return definition.run(given as Given<Table & typeof SHARED>, operands)
  }
}

/** Which one of `names` was given, if any. */
export function atMostOne<Name extends string>(given: Partial<Record<Name, unknown>>, names: readonly Name[]) {
  const [first, second] = names.filter((name) => given[name] !== undefined)
  if (second !== undefined) throw invalidOption(`give --${first} or --${second}, not both`)
  return first
}

/** Arguments are all text, so here digits alone can only mean a number: seconds, or bits. */
export function numeric(text: string | undefined): number | string | undefined {
  return text !== undefined && /^-?\d{1,15}$/.test(text) ? Number(text) : text
}

/** Options for the library, which checks their values, and to which an `undefined` one is an error. */
export function defined<Result>(options: Record<string, unknown>): Result {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Result
}
