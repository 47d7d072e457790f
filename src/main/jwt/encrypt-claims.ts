import { CHOICE_READERS, type EncryptionChoices, seal, sealAsync } from '../jwe/encrypt-jwe'
import { plaintext } from '../jwe/plaintext'
import type { AsyncSigningKey } from '../jws/signatory'
import { type SigningKey, verificationKey } from '../keys/resolve'
import { invalidOption, readOptions } from '../options/read'
import { isNested } from './nesting'

/** The options of `JwtBuilder.encrypt`. */
export interface EncryptOptions<Signer = SigningKey> extends EncryptionChoices {
  /** Signs the claims before they are encrypted. Under a public key, nothing else tells the recipient who wrote them. */
  readonly signWith?: Signer
}

/** @internal */
export interface ClaimsSource {
  json(): string
  /** The members that the user set. With `signWith` they are the signed token's, which `sign` sees to. */
  readonly header: Readonly<Record<string, unknown>> | undefined
}

/** An unset variable must not turn a signed token into an unsigned one. The rest is judged by signing. */
function signer(value: unknown, name: string): unknown {
  if (value === undefined) throw invalidOption(`${name} is undefined; leave it out to encrypt unsigned claims`)
  return value
}

const READERS = { ...CHOICE_READERS, signWith: signer }
const NESTED = { cty: 'JWT' }

function unsignedHeader({ header }: ClaimsSource): Record<string, unknown> {
  if (header !== undefined && isNested(header)) throw invalidOption('cty "JWT" marks a signed token: give signWith')
  return { typ: 'JWT', ...header }
}

/** @internal */
export function encryptClaims(
  source: ClaimsSource & { sign(key: SigningKey): string },
  key: unknown,
  options: unknown,
): string {
  const read = readOptions('encrypt', options, READERS)
  const recipient = verificationKey(key)
  const signs = read.signWith !== undefined
  const content = signs ? source.sign(read.signWith as SigningKey) : source.json()
  return seal(plaintext(content, 'the payload'), recipient, signs ? NESTED : unsignedHeader(source), read)
}

/** @internal */
export async function encryptClaimsAsync(
  source: ClaimsSource & { signAsync(key: AsyncSigningKey): Promise<string> },
  key: unknown,
  options: unknown,
): Promise<string> {
  const read = readOptions('encryptAsync', options, READERS)
  const recipient = verificationKey(key)
  const signs = read.signWith !== undefined
  const content = signs ? await source.signAsync(read.signWith as AsyncSigningKey) : source.json()
  return sealAsync(plaintext(content, 'the payload'), recipient, signs ? NESTED : unsignedHeader(source), read)
}
