import { decodeUnverified } from '../main/jwt/decode'

const NAME = '"iss"'
/** Printable ASCII, with no escape but the `\/` that some providers write. */
const PLAIN_VALUE = /:"((?:[ !#-[\]-~]|\\\/){1,2048})"/y

/**
 * A token's `iss`, UNVERIFIED, for choosing who is to verify it. Reading all of the claims would cost a good part of the
 * verification, so where the name occurs once its value is cut from the text. A payload can be made to mislead this, by
 * having that name only in a nested object: the verifier that is chosen must still check the real `iss`.
 */
export function peekIssuer(token: string): unknown {
  const start = token.indexOf('.') + 1
  const payload = token.slice(start, token.indexOf('.', start))
  const json = Buffer.from(payload, 'base64url').toString('latin1')
  const at = json.indexOf(NAME)
  if (at !== -1 && !json.includes(NAME, at + 1)) {
    PLAIN_VALUE.lastIndex = at + NAME.length
    const value = PLAIN_VALUE.exec(json)?.[1]
    if (value !== undefined) return value.includes('\\') ? value.replaceAll('\\', '') : value
  }
  const claims = decodeUnverified(token, { maxTokenBytes: token.length }).payload
  return Object.hasOwn(claims, 'iss') ? claims.iss : undefined
}
