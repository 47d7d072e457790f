import { parseClaimsBytes } from '../main/json/parse'
import { Signer } from '../main/jwt/signer'
import { KeyPair } from '../main/keys/key-pair'
import { invalidOption } from '../main/options/read'
import { command, defined, numeric } from './command'
import { decodeText, hasRedirectedInput, NOT_UNICODE, readStandardInput } from './input'
import { KEY_OPTIONS, readKey } from './key-options'
import { NOW_OPTION, readNow } from './report'
import { caution, print, printJson } from './terminal'

async function readClaimsText(): Promise<string> {
  const bytes = await readStandardInput('the claims')
  if (bytes === undefined) throw invalidOption('the claims are larger than 1 MiB')
  const text = decodeText(bytes)
  if (text === undefined) throw invalidOption(`the text of the claims is ${NOT_UNICODE}`)
  if (text === '') throw invalidOption('the claims must be a JSON object, and standard input is empty')
  return text
}

/** The parser's own message would repeat some of the text. */
function faultOf(text: string): string {
  try {
    JSON.parse(text)
    return ''
  } catch (error) {
    const position = /at position (\d+)/.exec((error as Error).message)?.[1]
    const where = position === undefined ? '' : ` on line ${text.slice(0, Number(position)).split('\n').length}`
    return `; this is not valid JSON${where}${/[\u201c\u201d]/.test(text) ? ', and it has curly quotes' : ''}`
  }
}

async function readClaims(operand = '{}'): Promise<Record<string, unknown>> {
  // `"$(cat FILE)"` passes on the file's mark.
  const text = operand === '-' ? await readClaimsText() : operand.replace(/^\uFEFF/, '')
  try {
    return parseClaimsBytes(Buffer.from(text))
  } catch {
    const advice = operand === '-' ? '' : '; read a file with "- < FILE"'
    throw invalidOption(
      `the claims must be a JSON object, such as '{"role":"admin"}', nested at most 32 deep${faultOf(text)}${advice}`,
    )
  }
}

export const sign = command({
  name: 'sign',
  usage: '[CLAIMS] (--key FILE | --secret-env NAME) [options]',
  about: 'Signs CLAIMS, a JSON object or - for standard input, and prints the token. It adds iat.',
  mostOperands: 1,
  options: {
    ...KEY_OPTIONS,
    alg: { value: 'ALG', help: "the algorithm, if not the key's first" },
    kid: { value: 'KID', help: "the header's kid, in place of the key's own" },
    type: { value: 'TYPE', help: "the header's typ, in place of JWT" },
    subject: { value: 'SUBJECT', help: 'sets sub' },
    issuer: { value: 'ISSUER', help: 'sets iss' },
    audience: { value: 'AUDIENCE', repeats: true, help: 'sets aud' },
    'expires-in': { value: 'DURATION', help: 'sets exp: seconds, or such as 15m, 2h or 7d' },
    ...NOW_OPTION,
  },
  async run(given, [operand]) {
    const { alg, kid, type: typ, subject, issuer, audience } = given
    const key = await readKey(given, (bytes, passphrase) => KeyPair.from(bytes, defined({ passphrase, alg })), alg)
    if (key === undefined) throw invalidOption('sign needs --key, --key-env, --secret-file or --secret-env')
    const claims = await readClaims(operand)
    if (subject !== undefined && (claims.sub ?? subject) !== subject) {
      throw invalidOption('the claims have a "sub" that contradicts --subject; give one or the other')
    }

    const now = Math.floor(readNow(given.now))
    const expiresIn = numeric(given['expires-in'])
    const header = defined<object>({ kid, typ })
    const signer = new Signer(
      key,
      defined({ issuer, audience: audience?.length === 1 ? audience[0] : audience, expiresIn, header, now }),
    )
    const token = signer.sign({ ...defined<object>({ sub: subject }), ...claims, iat: claims.iat ?? now })
    // It is not read unasked: in a script it may be the input of a loop, or a pipe that never ends.
    if (operand === undefined && hasRedirectedInput()) {
      caution('standard input was not read; give - to take the claims from it')
    }
    if (expiresIn === undefined && claims.exp === undefined) {
      caution('this token never expires; --expires-in gives it a lifetime')
    }
    if (given.json) printJson({ token })
    else print(token)
  },
})
