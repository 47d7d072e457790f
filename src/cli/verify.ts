import type { VerifyOptions } from '../main/jwt/options'
import type { TokenVerifier } from '../main/jwt/token-verifier'
import { Verifier } from '../main/jwt/verifier'
import { Jwks } from '../main/keys/jwks'
import { native } from '../main/native/binding'
import { invalidOption } from '../main/options/read'
import { atMostOne, command, defined, type Given, numeric } from './command'
import { readFile, readToken } from './input'
import { KEY_OPTIONS, KEY_SOURCES, publicKeyOf, readKey } from './key-options'
import { NOW_OPTION, printToken, readNow } from './report'
import { printJson } from './terminal'

const OPTIONS = {
  ...KEY_OPTIONS,
  jwks: { value: 'FILE|URL', help: 'a key set' },
  issuer: { value: 'ISSUER', help: 'iss must be this; with no key, its keys are found by discovery' },
  audience: { value: 'AUDIENCE', repeats: true, help: 'aud must hold this' },
  subject: { value: 'SUBJECT', help: 'sub must be this' },
  type: { value: 'TYPE', help: "the header's typ must be this" },
  alg: { value: 'ALG', repeats: true, help: 'accept only this algorithm' },
  require: { value: 'CLAIM', repeats: true, help: 'this claim must be there' },
  leeway: { value: 'DURATION', help: 'how far clocks may differ, such as 30s' },
  'max-age': { value: 'DURATION', help: 'the longest time since iat, such as 1h' },
  ...NOW_OPTION,
} as const

/** The one part of the command that can use the network. */
const loadOidc = (): typeof import('../oidc') => require('../oidc')

async function verifierFor(given: Given<typeof OPTIONS>): Promise<TokenVerifier> {
  const { jwks, issuer, audience, subject, type } = given
  const rules = {
    issuer,
    audience,
    subject,
    type,
    algorithms: given.alg,
    require: given.require,
    leeway: numeric(given.leeway),
    maxAge: numeric(given['max-age']),
    now: given.now && readNow(given.now),
  }
  const source = atMostOne(given, [...KEY_SOURCES, 'jwks'])
  const key = await readKey(given, publicKeyOf)
  if (source === undefined) {
    if (issuer === undefined) throw invalidOption('verify needs --key, --secret-env, --jwks or --issuer; see --help')
    // An issuer signs tokens for every one of its clients.
    if (audience === undefined) throw invalidOption('--issuer with no key needs --audience too')
    return loadOidc().oidcVerifier(defined(rules))
  }
  const options = defined<VerifyOptions>(rules)
  if (key !== undefined) return new Verifier(key, options)
  if (/^https?:\/\//i.test(jwks as string)) return new Verifier(new (loadOidc().RemoteJwks)(jwks as string), options)
  const document = await readFile(jwks as string, 'the file given to --jwks', native.MAX_JWKS_BYTES)
  return new Verifier(Jwks.fromJson(document), options)
}

export const verify = command({
  name: 'verify',
  usage: '[TOKEN] (--key FILE | --secret-env NAME | --jwks FILE|URL | --issuer URL) [options]',
  about: `Checks a token's signature, its times and whatever the options name. Exits with 1 if it is refused.
With no TOKEN it reads standard input. The token is never sent anywhere.`,
  mostOperands: 2,
  options: OPTIONS,
  async run(given, operands) {
    const verifier = await verifierFor(given)
    const { header, payload } = await verifier.verifyAsync(await readToken(operands))
    if (given.json) return printJson({ verified: true, header, payload })
    const unchecked = (['issuer', 'audience'] as const).filter((name) => given[name] === undefined)
    const caveat = unchecked.length > 0 ? ` Not checked: ${unchecked.join(' and ')}.` : ''
    printToken([['good', 'Verified.'], caveat], header, payload, readNow(given.now))
  },
})
