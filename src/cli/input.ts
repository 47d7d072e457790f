import { createReadStream, existsSync, fstatSync } from 'node:fs'
import { getSystemErrorMap } from 'node:util'
import { TokenError } from '../main/errors'
import { invalidOption } from '../main/options/read'
import { tell } from './terminal'

export const MOST_INPUT_BYTES = 1024 * 1024
const QUOTES = /["'`\u2018\u2019\u201c\u201d]/g
const SCHEME = /^\s*(?:authorization:\s*)?bearer(?:\s|$)/i

/** All of a stream, or `undefined` if that is too much. */
async function readAll(stream: AsyncIterable<Buffer>): Promise<Buffer | undefined> {
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of stream) {
    length += chunk.length
    if (length > MOST_INPUT_BYTES) return undefined
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

/** Why a file operation failed, without the path that Node puts in its own message. */
export function reasonOf(error: unknown): string {
  const { errno, code } = error as NodeJS.ErrnoException
  return getSystemErrorMap().get(errno ?? 0)?.[1] ?? String(code)
}

/** Reads a file or a pipe. Errors call it `what` and not `path`, which may be a secret given in a path's place. */
export async function readFile(path: string, what: string): Promise<Buffer> {
  let bytes: Buffer | undefined
  try {
    bytes = await readAll(createReadStream(path))
  } catch (error) {
    throw invalidOption(`${what} cannot be read: ${reasonOf(error)}`)
  }
  if (bytes === undefined) throw invalidOption(`${what} is larger than 1 MiB`)
  return bytes
}

/** Standard input to its end, or `undefined` if that is too much. */
export function readStandardInput(what: string): Promise<Buffer | undefined> {
  if (process.stdin.isTTY) {
    tell('heading', `Paste ${what},`, `then press Enter and Ctrl-${process.platform === 'win32' ? 'Z' : 'D'}.`)
  }
  return readAll(process.stdin)
}

/** Whether a shell has connected a pipe, or a file that holds something, to standard input. */
export function hasRedirectedInput(): boolean {
  const input = fstatSync(0)
  return input.isFIFO() || (input.isFile() && input.size > 0)
}

/** The token from the operands or standard input, less what copying adds: white space, quotes and `Bearer`. */
export async function readToken(operands: readonly string[]): Promise<string> {
  const [first, second] = operands
  // A shell splits an unquoted `Bearer …` in two.
  if (second !== undefined && !SCHEME.test(first as string)) throw invalidOption('too many arguments; give one token')
  // Never read: an operand can be a stranger's text, which must not pick a token from this machine.
  if (first !== undefined && first !== '-' && first.split('.').length < 3 && existsSync(first)) {
    throw new TokenError('ERR_TOKEN_MALFORMED', 'invalid token: found the name of a file; read it with "< FILE"')
  }
  const text = first === undefined || first === '-' ? await readStandardInput('the token') : operands.join(' ')
  if (text === undefined) throw new TokenError('ERR_TOKEN_TOO_LARGE', 'the input is larger than 1 MiB')
  const token = text.toString().replace(QUOTES, ' ').trim().replace(SCHEME, '').replace(/\s+/g, '')
  if (token === '') throw new TokenError('ERR_TOKEN_MISSING', 'no token was given, as an argument or on standard input')
  return token
}
