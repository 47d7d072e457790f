import { types } from 'node:util'
import { native } from '../native/binding'
import { invalidOption } from '../options/read'
import { withBytes } from './import'
import { invalidKey } from './material'

/**
 * @internal The bytes that `input` spells, as text or as a text file in any Unicode encoding. `Buffer.from` alone skips
 * what it cannot read, which would quietly give a shorter key. The caller wipes the result.
 */
export function decode(input: unknown, encoding: 'base64' | 'base64url' | 'hex', what: string): Buffer {
  if (typeof input !== 'string' && !types.isUint8Array(input)) throw invalidOption('encoding applies only to text')
  const text = (typeof input === 'string' ? input : fileText(input)).replace(/\s/g, '')
  const digits = encoding === 'hex' ? text.replace(/^0x/i, '') : text
  const bytes = Buffer.from(digits, encoding)
  const length = encoding === 'hex' ? bytes.length * 2 : Math.ceil((bytes.length * 4) / 3)
  const spelling = encoding === 'hex' ? /^([\da-f]*)$/i : /^([\w+/-]*)={0,2}$/
  if (spelling.exec(digits)?.[1]?.length === length) return bytes
  bytes.fill(0)
  throw invalidKey(`${what} is not valid ${encoding}`)
}

function fileText(file: Uint8Array): string {
  const utf8 = withBytes(file, native.toUtf8)
  const text = new TextDecoder().decode(utf8)
  utf8.fill(0)
  return text
}
