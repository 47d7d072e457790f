import { KeyPair } from '../main/keys/key-pair'
import { invalidKey } from '../main/keys/material'
import { PublicKey } from '../main/keys/public-key'
import { SecretKey } from '../main/keys/secret-key'
import { native } from '../main/native/binding'
import { readVariable } from '../main/options/environment'
import { invalidOption } from '../main/options/read'
import { atMostOne, defined, type Given } from './command'
import { readExactFile } from './exact-file'
import { decodeText, NOT_UNICODE, readFile } from './input'

// No option takes a key, secret or passphrase itself: arguments show in process lists and shell history.

export const PASSPHRASE_OPTIONS = {
  'passphrase-file': { value: 'FILE', help: "a file that holds the private key's passphrase" },
  'passphrase-env': { value: 'NAME', help: 'an environment variable that holds it' },
} as const

export const KEY_OPTIONS = {
  key: { value: 'FILE', help: 'a key file: PEM, DER, JWK, OpenSSH, or a secret from keygen' },
  'key-env': { value: 'NAME', help: 'an environment variable that holds such a key' },
  'secret-file': { value: 'FILE', help: 'a file that holds an HMAC secret' },
  'secret-env': { value: 'NAME', help: 'an environment variable that holds an HMAC secret' },
  'secret-encoding': { value: 'NAME', help: 'utf8 (the default), base64, base64url or hex' },
  'allow-short-secret': { help: 'take a secret that is shorter than its hash' },
  ...PASSPHRASE_OPTIONS,
} as const

export const KEY_SOURCES = ['key', 'key-env', 'secret-file', 'secret-env'] as const
const PASSPHRASE_SOURCES = ['passphrase-file', 'passphrase-env'] as const

function variable(name: string, option: string): string {
  const value = readVariable(process.env, name)
  if (value) return value
  throw invalidOption(`the variable named by --${option} is empty or not set; give its name, with no $`)
}

type Passphrase = string | Buffer | undefined

export async function readPassphrase(given: Given<typeof PASSPHRASE_OPTIONS>): Promise<Passphrase> {
  const option = atMostOne(given, PASSPHRASE_SOURCES)
  if (option === undefined) return undefined
  const source = given[option] as string
  return option === 'passphrase-file' ? readExactFile(source, option) : variable(source, option)
}

function refusePassphrase(given: Given<typeof PASSPHRASE_OPTIONS>): void {
  const option = atMostOne(given, PASSPHRASE_SOURCES)
  if (option !== undefined) throw invalidOption(`--${option} goes with a private key, given to --key or --key-env`)
}

/** Only a JWK that says it is a secret is taken for one. */
function secretJwk(bytes: Buffer): { kty: 'oct' } | undefined {
  let jwk: { kty: 'oct' } | null
  try {
    jwk = JSON.parse(new TextDecoder().decode(native.toUtf8(bytes)))
  } catch {
    return undefined
  }
  if (jwk?.kty !== 'oct') return undefined
  if (decodeText(bytes) === undefined) throw invalidKey(`the JWK is ${NOT_UNICODE}`)
  return jwk
}

function readSecret(source: string, option: 'secret-file' | 'secret-env', encoding = 'utf8') {
  if (option === 'secret-env') return variable(source, option)
  // Hex and base64 only spell the secret, so there the file is text like any other.
  return encoding === 'utf8' ? readExactFile(source, option) : readFile(source, `the file given to --${option}`)
}

/** A public key, or the public half of a private one. */
export function publicKeyOf(bytes: Buffer, passphrase: Passphrase, alg?: string): PublicKey {
  if (passphrase === undefined) return PublicKey.from(bytes, defined({ alg }))
  return KeyPair.from(bytes, defined({ passphrase, alg })).publicKey
}

/** The key that the options name, if they name one. `asymmetric` reads a key that is not a secret. */
export async function readKey<Asymmetric>(
  given: Given<typeof KEY_OPTIONS>,
  asymmetric: (bytes: Buffer, passphrase: Passphrase) => Asymmetric,
  alg?: string,
): Promise<Asymmetric | SecretKey | undefined> {
  const option = atMostOne(given, KEY_SOURCES)
  const { 'secret-encoding': encoding, 'allow-short-secret': allowShort } = given
  const isText = option === 'secret-file' || option === 'secret-env'
  if (encoding !== undefined && !isText)
    throw invalidOption('--secret-encoding goes with --secret-file or --secret-env')
  if (option === undefined || isText) refusePassphrase(given)
  if (option === undefined) return undefined
  const source = given[option] as string
  if (isText) return SecretKey.from(await readSecret(source, option, encoding), defined({ alg, allowShort, encoding }))
  const bytes =
    option === 'key' ? await readFile(source, 'the file given to --key') : Buffer.from(variable(source, option))
  const jwk = secretJwk(bytes)
  if (jwk === undefined) return asymmetric(bytes, await readPassphrase(given))
  refusePassphrase(given)
  return SecretKey.from(jwk, defined({ alg, allowShort }))
}
