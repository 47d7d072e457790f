import { isUtf8 } from 'node:buffer'
import { invalidOption } from '../main/options/read'
import { readFile } from './input'
import { caution } from './terminal'

const MARK = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff|\0\0\xfe\xff)/
const WIDE = /^(?:(?:[ -~]\0{1,3}){4}|(?:\0{1,3}[ -~]){4})/

/** What a person would not know to be in the file. `text` has a character for each byte. */
function surpriseIn(text: string, bytes: Buffer, isSecret: boolean): string | undefined {
  if (MARK.test(text)) return 'starts with a byte-order mark'
  if (WIDE.test(text)) return 'has the zero bytes of UTF-16 or UTF-32'
  // Control bytes mean random bytes, in which nothing is a surprise.
  if (/[^\t\n\r -\xff]/.test(text.slice(0, -1))) return undefined
  if (/^[^!-\xff]|[^!-\xff]$/.test(text)) return 'starts or ends with white space, an empty line or a control character'
  if (/[\n\r]/.test(text)) return 'has more than one line'
  if (!isUtf8(bytes)) return isSecret ? 'has text that is not UTF-8' : undefined
  const letters = bytes.toString()
  if (/[^\P{Z} ]|\p{Cf}/u.test(letters)) return 'has a no-break space or another invisible character'
  return letters === letters.normalize() ? undefined : 'has an accent that is stored apart from its letter'
}

/**
 * A secret or a passphrase: a file's bytes, less the one line ending that editors and `echo` add. Nothing else is
 * decoded or dropped, since that would make it another secret than other programs read. What looks unmeant is named.
 */
export async function readExactFile(path: string, option: 'secret-file' | 'passphrase-file'): Promise<Buffer> {
  const what = `the file given to --${option}`
  const whole = await readFile(path, what)
  const ending = whole.at(-1) !== 0x0a ? 0 : whole.at(-2) === 0x0d ? 2 : 1
  if (whole.length === ending) throw invalidOption(`${what} is empty`)
  const bytes = whole.subarray(0, whole.length - ending)
  const text = bytes.toString('latin1')
  const isSecret = option === 'secret-file'
  const surprise = surpriseIn(text, bytes, isSecret)
  if (surprise !== undefined) {
    const remedy = 'if that is not meant, save it as one line of UTF-8 with no mark'
    caution(`${what} ${surprise}, which counts as part of the ${isSecret ? 'secret' : 'passphrase'}; ${remedy}`)
  } else if (isSecret && ending > 0 && !isUtf8(bytes)) {
    caution(`${what} is not text, but its final line ending was dropped; to keep it, use --secret-encoding hex`)
  }
  return bytes
}
