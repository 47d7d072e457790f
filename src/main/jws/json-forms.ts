import { describeType } from '../describe'
import { invalidOption } from '../options/read'

/** One signature of a JWS in a JSON serialization (RFC 7515, section 7.2). */
export interface JwsSignature {
  /** The protected header, in base64url. */
  protected: string
  /** The unprotected header, if there is one. */
  header?: Record<string, unknown>
  /** The signature, in base64url. */
  signature: string
}

/** A JWS with any number of signatures. */
export interface GeneralJws {
  /** In base64url, or as it is under `b64: false`. Absent when it is detached. */
  payload?: string
  /** One for each signer, in their order. */
  signatures: JwsSignature[]
}

/** A JWS whose one signature stands beside its payload. */
export interface FlattenedJws extends JwsSignature {
  /** In base64url, or as it is under `b64: false`. Absent when it is detached. */
  payload?: string
}

/** @internal The signers or the recipients of a message, as many as its form has room for. */
export function parties(list: unknown, name: string, flattened: boolean | undefined, most: number): unknown[] {
  if (Array.isArray(list) && list.length > 0 && list.length <= (flattened ? 1 : most)) return Array.from(list)
  const found = Array.isArray(list) ? list.length : describeType(list)
  const room = flattened ? 'one, since the form is flattened' : `1 to ${most}`
  throw invalidOption(`the ${name} must be a list of ${room}, such as [{ key }], found ${found}`)
}
