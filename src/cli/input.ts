import { isUtf8 } from 'node:buffer'
import { createReadStream, existsSync, fstatSync } from 'node:fs'
import { getSystemErrorMap } from 'node:util'
import { TokenError } from '../main/errors'
import { native } from '../main/native/binding'
import { invalidOption } from '../main/options/read'
import { tell } from './terminal'

const MEBIBYTE = 1024 * 1024
export const MOST_INPUT_BYTES = MEBIBYTE
/** The end of the message for bytes that {@link decodeText} cannot read. */
export const NOT_UNICODE = 'not UTF-8 or UTF-16; save it as UTF-8'
const QUOTES = /["'`\u2018\u2019\u201c\u201d]/g
const SCHEME = /^\s*(?:authorization:\s*)?bearer(?:\s|$)/i

/** All of a stream, or `undefined` if that is too much. */
async function readAll(stream: AsyncIterable<Buffer>, most: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of stream) {
    length += chunk.length
    if (length > most) return undefined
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
export async function readFile(path: string, what: string, most = MOST_INPUT_BYTES): Promise<Buffer> {
  let bytes: Buffer | undefined
  try {
    bytes = await readAll(createReadStream(path), most)
  } catch (error) {
    throw invalidOption(`${what} cannot be read: ${reasonOf(error)}`)
  }
  if (bytes === undefined) throw invalidOption(`${what} is larger than ${most / MEBIBYTE} MiB`)
  return bytes
}

/** Standard input to its end, or `undefined` if that is too much. */
export function readStandardInput(what: string): Promise<Buffer | undefined> {
  if (process.stdin.isTTY) {
    tell('heading', `Paste ${what},`, `then press Enter and Ctrl-${process.platform === 'win32' ? 'Z' : 'D'}.`)
  }
  return readAll(process.stdin, MOST_INPUT_BYTES)
}

/**
 * Text in UTF-8, UTF-16 or UTF-32, as keys are read: with no byte-order mark, and trimmed. Any other encoding gives
 * `undefined`, since the bytes do not say which it is.
 */
export function decodeText(bytes: Uint8Array): string | undefined {
  const utf8 = native.toUtf8(bytes)
  return isUtf8(utf8) ? new TextDecoder().decode(utf8) : undefined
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
  const text = first === undefined || first === '-' ? await readTokenText() : operands.join(' ')
  const token = text.replace(QUOTES, ' ').trim().replace(SCHEME, '').replace(/\s+/g, '')
  if (token === '') throw new TokenError('ERR_TOKEN_MISSING', 'no token was given, as an argument or on standard input')
  return token
}

async function readTokenText(): Promise<string> {
  const bytes = await readStandardInput('the token')
  if (bytes === undefined) throw new TokenError('ERR_TOKEN_TOO_LARGE', 'the input is larger than 1 MiB')
  const text = decodeText(bytes)
  if (text === undefined) throw new TokenError('ERR_TOKEN_MALFORMED', `invalid token: the input is ${NOT_UNICODE}`)
  return text
}
