import { describeType } from '../main/describe'
import { invalidOption, isPlainObject } from '../main/options/read'

/** The claims of a test's token. Each replaces the usual one of its name, and `undefined` leaves that out. */
export type TestClaims = Readonly<Record<string, unknown>>

/** @internal A host under `.test` can belong to nobody (RFC 6761). */
export const USUAL = {
  issuer: 'https://issuer.test',
  audience: 'https://api.test',
  subject: 'test-user',
  lifetime: 3600,
}

/** @internal What the claims of a token are filled in from. */
export interface Defaults {
  readonly issuer: string
  readonly audience: string | readonly string[]
  readonly now: number
  readonly lifetime: number
}

/** @internal */
export function completeClaims(given: unknown, { issuer, audience, now, lifetime }: Defaults): object {
  if (!isPlainObject(given)) throw invalidOption(`the claims must be a plain object, found ${describeType(given)}`)
  const iat = Math.floor(now)
  const claims = { iss: issuer, aud: audience, sub: USUAL.subject, iat, exp: iat + Math.floor(lifetime), ...given }
  return Object.fromEntries(Object.entries(claims).filter(([, value]) => value !== undefined))
}
