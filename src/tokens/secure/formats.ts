// What is inside a token. Both formats are stored by users: each must open in every later release.

import { parseClaims } from '../../main/json/parse'
import { writeJson } from '../../main/json/write'
import { callNative, type FernetKeys } from '../../main/native/binding'
import { invalidOption, isPlainObject } from '../../main/options/read'
import { checkToken, DEFAULT_MAX_TOKEN_BYTES, malformed } from '../../main/token'

/** @internal */
export const FORMAT_VERSION = 1

/** @internal A token's contents under the names of JWT claims. */
export type Contents = {
  readonly jti: string
  readonly sub: string
  readonly iat: number
  readonly exp: number
  readonly permissions: readonly string[]
  readonly data: Readonly<Record<string, unknown>>
}

/** `gAAAAA`, which starts every Fernet token of this millennium, in base64url once more. */
const WRAPPED_PREFIX = 'Z0FBQUFB'
/** What Python's `datetime.isoformat()` writes. */
const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[+-]\d\d:\d\d)?$/

/** Holding the key is not enough: other messages under it must not pass for tokens. */
function checkContents({ jti, sub, iat, exp, permissions, data }: Record<keyof Contents, unknown>): Contents {
  const faulty = (what: string) => malformed(`it has no valid ${what}`)
  if (typeof jti !== 'string' || jti === '') throw faulty('token id')
  if (typeof sub !== 'string' || sub === '') throw faulty('user id')
  if (typeof iat !== 'number' || !Number.isFinite(iat)) throw faulty('time of issue')
  if (typeof exp !== 'number' || !Number.isFinite(exp)) throw faulty('time of expiry')
  if (!Array.isArray(permissions) || permissions.some((name) => typeof name !== 'string')) throw faulty('permissions')
  if (!isPlainObject(data)) throw faulty('data')
  return { jti, sub, iat, exp, permissions, data }
}

/** The decrypted object's own members, so that a polluted `Object.prototype` supplies none. */
function decryptMembers(keys: FernetKeys, token: string): Record<string, unknown> {
  return Object.assign(Object.create(null), parseClaims(callNative(() => keys.decryptJson(token))))
}

/** With no zone, `Date.parse` reads local time, which is what Python wrote. */
function isoSeconds(value: unknown): number {
  return typeof value === 'string' && ISO_TIME.test(value) ? Date.parse(value) / 1000 : Number.NaN
}

function openPython(keys: FernetKeys, token: string): Contents {
  const inner = Buffer.from(token, 'base64url')
  // Node's decoder skips what it cannot read; encoding again shows whether it did.
  if (inner.toString('base64url').padEnd(Math.ceil(inner.length / 3) * 4, '=') !== token) {
    throw malformed('a secure-token token is base64url with its = padding, and nothing before or after it')
  }
  const members = decryptMembers(keys, inner.toString('latin1'))
  const user = members.user_id
  return checkContents({
    jti: members.token_id,
    // The package does not check that `user_id` is a string, and database ids are often integers.
    sub: Number.isSafeInteger(user) || typeof user === 'bigint' ? String(user) : user,
    iat: isoSeconds(members.issued_at),
    exp: isoSeconds(members.expires_at),
    permissions: members.permissions ?? [],
    data: members.additional_data ?? {},
  })
}

/** @internal Whether a token has the wrapping of the Python package secure-token. */
export function isPythonToken(token: string): boolean {
  return token.startsWith(WRAPPED_PREFIX)
}

/** @internal Authenticates and decrypts a token of either format. Its times are not yet judged. */
export function openToken(keys: FernetKeys, given: unknown): Contents {
  const token = checkToken(given, DEFAULT_MAX_TOKEN_BYTES)
  if (isPythonToken(token)) return openPython(keys, token)
  const members = decryptMembers(keys, token)
  if (members.v !== FORMAT_VERSION) throw malformed(`it is not in version ${FORMAT_VERSION} of the token format`)
  return checkContents(members as Record<keyof Contents, unknown>)
}

/** @internal */
export function sealToken(keys: FernetKeys, contents: Contents): string {
  const json = Buffer.from(writeJson({ v: FORMAT_VERSION, ...contents }, 'the token'))
  const tooLarge = () => invalidOption(`the token would be over ${DEFAULT_MAX_TOKEN_BYTES} bytes; put less data in it`)
  if (json.length > DEFAULT_MAX_TOKEN_BYTES) throw tooLarge()
  const token = callNative(() => keys.encrypt(json, contents.iat))
  if (token.length > DEFAULT_MAX_TOKEN_BYTES) throw tooLarge()
  return token
}
