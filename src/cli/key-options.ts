import { KeyPair } from '../main/keys/key-pair'
import { PublicKey } from '../main/keys/public-key'
import { SecretKey } from '../main/keys/secret-key'
import { readVariable } from '../main/options/environment'
import { invalidOption } from '../main/options/read'
import { atMostOne, defined, type Given } from './command'
import { readFile } from './input'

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

function variable(name: string, option: string): Buffer {
  const value = readVariable(process.env, name)
  if (value) return Buffer.from(value)
  throw invalidOption(`the variable named by --${option} is empty or not set; give its name, with no $`)
}

/** A file's contents, less the one line ending that editors and `echo` add. */
async function line(path: string, option: string): Promise<Buffer> {
  const bytes = await readFile(path, `the file given to --${option}`)
  const ending = bytes.at(-1) !== 0x0a ? 0 : bytes.at(-2) === 0x0d ? 2 : 1
  if (bytes.length === ending) throw invalidOption(`the file given to --${option} is empty`)
  return bytes.subarray(0, bytes.length - ending)
}

export async function readPassphrase(given: Given<typeof PASSPHRASE_OPTIONS>): Promise<string | undefined> {
  const option = atMostOne(given, PASSPHRASE_SOURCES)
  if (option === undefined) return undefined
  const read = option === 'passphrase-file' ? line : variable
  return (await read(given[option] as string, option)).toString()
}

function refusePassphrase(given: Given<typeof PASSPHRASE_OPTIONS>): void {
  const option = atMostOne(given, PASSPHRASE_SOURCES)
  if (option !== undefined) throw invalidOption(`--${option} goes with a private key, given to --key or --key-env`)
}

/** Only a JWK that says it is a secret is taken for one. */
function secretJwk(bytes: Buffer): { kty: 'oct' } | undefined {
  try {
    const jwk = JSON.parse(bytes.toString().trim())
    return jwk.kty === 'oct' ? jwk : undefined
  } catch {
    return undefined
  }
}

/** A public key, or the public half of a private one. */
export function publicKeyOf(bytes: Buffer, passphrase: string | undefined, alg?: string): PublicKey {
  if (passphrase === undefined) return PublicKey.from(bytes, defined({ alg }))
  return KeyPair.from(bytes, defined({ passphrase, alg })).publicKey
}

/** The key that the options name, if they name one. `asymmetric` reads a key that is not a secret. */
export async function readKey<Asymmetric>(
  given: Given<typeof KEY_OPTIONS>,
  asymmetric: (bytes: Buffer, passphrase: string | undefined) => Asymmetric,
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
  if (isText) {
    const bytes = await (option === 'secret-file' ? line : variable)(source, option)
    if (encoding === undefined) return SecretKey.from(bytes, defined({ alg, allowShort }))
    return SecretKey.from(bytes.toString(), defined({ alg, allowShort, encoding }))
  }
  const bytes = option === 'key' ? await readFile(source, 'the file given to --key') : variable(source, option)
  const jwk = secretJwk(bytes)
  if (jwk === undefined) return asymmetric(bytes, await readPassphrase(given))
  refusePassphrase(given)
  return SecretKey.from(jwk, defined({ alg, allowShort }))
}
