import { parseClaimsBytes } from '../main/json/parse'
import { decodeUnverified } from '../main/jwt/decode'
import { malformed } from '../main/token'
import { command } from './command'
import { MOST_INPUT_BYTES, readToken } from './input'
import { NOW_OPTION, printToken, readNow } from './report'
import { printJson } from './terminal'

const ENCRYPTED = /^([\w-]+)(?:\.[\w-]*){4}$/

function read(token: string): { header: object; payload?: object } {
  const encoded = ENCRYPTED.exec(token)?.[1]
  if (encoded === undefined) return decodeUnverified(token, { maxTokenBytes: MOST_INPUT_BYTES })
  try {
    return { header: parseClaimsBytes(Buffer.from(encoded, 'base64url')) }
  } catch {
    throw malformed('the header is not a JSON object')
  }
}

export const inspect = command({
  name: 'inspect',
  usage: '[TOKEN] [options]',
  about: `Shows a token's header and claims WITHOUT verifying them. Of an encrypted token it shows the header.
With no TOKEN it reads standard input.`,
  mostOperands: 2,
  options: NOW_OPTION,
  async run(given, operands) {
    const now = readNow(given.now)
    const { header, payload } = read(await readToken(operands))
    if (given.json) return printJson({ verified: false, header, payload })
    const why = payload ? 'anyone could have written this token.' : 'the claims are encrypted; this is only the header.'
    printToken([['caution', 'UNVERIFIED:'], ` ${why}`], header, payload, now)
  },
})
