import { quote } from '../describe'
import { writeJson } from '../json/write'
import { invalidOption } from '../options/read'

/** Of RSA, EC, OKP, oct and AKP keys. */
const PRIVATE_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth', 'k', 'priv']
/** @internal */
export const PRIVATE_PEM = /-----BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY/
const PRIVATE_IN_TEXT = /"(?:d|p|q|dp|dq|qi|k|priv)"\s*:\s*"[^"]/

/** @internal Refuses a header member that holds a private key or a secret at any depth. Anyone can read a header. */
export function refusePrivateKey(member: string, value: unknown, name: string): void {
  // What would be written is what is looked at, and writing it bounds the depth and the size.
  const written: unknown = typeof value === 'object' ? JSON.parse(writeJson({ [member]: value }, name))[member] : value
  if (!holdsPrivateKey(written, member)) return
  throw invalidOption(
    `${quote(member)} in ${name} holds a private key or a secret, and anyone can read a header; give publicKey.toJwk()`,
  )
}

function holdsPrivateKey(value: unknown, member: string): boolean {
  if (typeof value === 'string')
    return PRIVATE_PEM.test(value) || (value.includes('"kty"') && PRIVATE_IN_TEXT.test(value))
  if (typeof value !== 'object' || value === null) return false
  if (member === 'jwk' ? hasPrivateMember(value) : isPrivateJwk(value)) return true
  return Object.entries(value).some(([name, part]) => holdsPrivateKey(part, name))
}

/** @internal Whether parsed JSON is a JWK with any of its private members. */
export function isPrivateJwk(value: object): boolean {
  return Object.hasOwn(value, 'kty') && hasPrivateMember(value)
}

/** Serializers write a member that has no value as `null`, `""` or `[]`. */
function hasPrivateMember(jwk: object): boolean {
  return Object.entries(jwk).some(
    ([name, part]) => PRIVATE_MEMBERS.includes(name) && part !== null && part.length !== 0,
  )
}
