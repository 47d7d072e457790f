import { quote } from '../describe'
import { writeJson } from '../json/write'
import type { SigningKey } from '../keys/resolve'
import { native } from '../native/binding'
import { invalidOption, optional, readOptions, required } from '../options/read'
import { flag } from '../options/values'
import { type FlattenedJws, type GeneralJws, type JwsSignature, parties } from './json-forms'
import { covered, isUnencoded, payloadToSign } from './payload'
import type { SignJwsOptions } from './sign'
import { signDetached, signDetachedAsync } from './sign-detached'
import { type AnySignatory, type AsyncSigningKey, signatoryOf } from './signatory'
import { type EncodedHeader, encodeHeader, type HeaderInput, headerMembers, jwsHeaderMembers } from './write-header'

/** One of those who sign a JWS in a JSON serialization. */
export interface JwsSigner<Key = SigningKey> {
  /** The key that signs. */
  readonly key: Key
  /** Members that the signature covers. They gain the key's `alg` and `kid`, as in `signJws`. */
  readonly header?: HeaderInput | undefined
  /** Members that are NOT signed, so that anyone can change them. A `kid` here replaces the key's. */
  readonly unprotectedHeader?: Readonly<Record<string, unknown>> | undefined
}

/** The options of {@link signJwsJson}. */
export interface SignJwsJsonOptions extends SignJwsOptions {
  /** Writes the flattened form, which has room for one signer. */
  readonly flattened?: boolean | undefined
}

interface Plan {
  readonly key: AnySignatory
  readonly header: EncodedHeader
  readonly unprotected: Record<string, unknown>
  readonly unencoded: boolean
}

const READERS = { detached: optional(flag), flattened: optional(flag) }
const SIGNER_READERS = {
  key: signatoryOf,
  header: optional(jwsHeaderMembers),
  unprotectedHeader: optional(headerMembers),
}

function plan(signer: unknown): Plan {
  const read = readOptions('a signer', signer, SIGNER_READERS)
  const key = required(read.key, 'a signer', 'key')
  const members = read.header ?? {}
  const unprotected = JSON.parse(writeJson(read.unprotectedHeader ?? {}, 'unprotectedHeader'))
  for (const name of Object.keys(unprotected)) {
    if (name === 'alg' || name === 'crit') throw invalidOption(`${name} must be signed, so it belongs in header`)
    if (Object.hasOwn(members, name) && members[name] !== undefined)
      throw invalidOption(`${quote(name)} is in more than one header; give it once`)
  }
  const header = encodeHeader(Object.hasOwn(unprotected, 'kid') ? { ...key, kid: undefined } : key, members)
  return { key, header, unprotected, unencoded: isUnencoded(members) }
}

function prepare(payload: unknown, signers: unknown, options: unknown) {
  const { detached, flattened } = readOptions('signJwsJson', options, READERS)
  const plans = parties(signers, 'signers', flattened, native.MAX_SIGNATURES).map(plan)
  const unencoded = plans.some((it) => it.unencoded)
  if (plans.some((it) => it.unencoded !== unencoded)) throw invalidOption('the signers must agree on b64')
  const signed = covered(payloadToSign(payload), unencoded)
  const attached = detached ? undefined : { payload: signed.toString() }
  if (attached !== undefined && typeof signed !== 'string' && !signed.equals(Buffer.from(attached.payload))) {
    throw invalidOption('with b64: false, JSON holds only a payload that is UTF-8; pass detached: true')
  }
  const finish = (signatures: JwsSignature[]): GeneralJws | FlattenedJws =>
    flattened ? { ...attached, ...(signatures[0] as JwsSignature) } : { ...attached, signatures }
  return { plans, signed, finish }
}

function entry({ header, unprotected }: Plan, signature: string): JwsSignature {
  return { protected: header.text, ...(Object.keys(unprotected).length > 0 && { header: unprotected }), signature }
}

/** As {@link signJwsJson}, in the flattened form. */
export function signJwsJson(
  payload: string | Uint8Array,
  signers: readonly JwsSigner[],
  options: SignJwsJsonOptions & { readonly flattened: true },
): FlattenedJws
/**
 * Signs text or bytes with up to 16 keys, and returns the general JSON serialization, ready for `JSON.stringify`.
 *
 * @example
 * ```ts
 * const message = signJwsJson('the contract', [{ key: buyer }, { key: seller, header: { cty: 'text/plain' } }])
 * ```
 */
export function signJwsJson(
  payload: string | Uint8Array,
  signers: readonly JwsSigner[],
  options?: SignJwsJsonOptions & { readonly flattened?: false | undefined },
): GeneralJws
/** As {@link signJwsJson}, in a form that is chosen at run time. */
export function signJwsJson(
  payload: string | Uint8Array,
  signers: readonly JwsSigner[],
  options?: SignJwsJsonOptions,
): GeneralJws | FlattenedJws
export function signJwsJson(payload: unknown, signers: unknown, options?: unknown): GeneralJws | FlattenedJws {
  const { plans, signed, finish } = prepare(payload, signers, options)
  return finish(plans.map((it) => entry(it, signDetached(it.key, it.header, signed))))
}

/** As {@link signJwsJsonAsync}, in the flattened form. */
export function signJwsJsonAsync(
  payload: string | Uint8Array,
  signers: readonly JwsSigner<AsyncSigningKey>[],
  options: SignJwsJsonOptions & { readonly flattened: true },
): Promise<FlattenedJws>
/** As {@link signJwsJson}, and it also takes an `ExternalKey`. Slow work, or much of it, leaves the event loop. */
export function signJwsJsonAsync(
  payload: string | Uint8Array,
  signers: readonly JwsSigner<AsyncSigningKey>[],
  options?: SignJwsJsonOptions & { readonly flattened?: false | undefined },
): Promise<GeneralJws>
/** As {@link signJwsJsonAsync}, in a form that is chosen at run time. */
export function signJwsJsonAsync(
  payload: string | Uint8Array,
  signers: readonly JwsSigner<AsyncSigningKey>[],
  options?: SignJwsJsonOptions,
): Promise<GeneralJws | FlattenedJws>
export async function signJwsJsonAsync(
  payload: unknown,
  signers: unknown,
  options?: unknown,
): Promise<GeneralJws | FlattenedJws> {
  const { plans, signed, finish } = prepare(payload, signers, options)
  return finish(
    await Promise.all(plans.map(async (it) => entry(it, await signDetachedAsync(it.key, it.header, signed)))),
  )
}
