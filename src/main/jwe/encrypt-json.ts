import { writeJson } from '../json/write'
import { parties } from '../jws/json-forms'
import { headerMembers } from '../jws/write-header'
import { verificationKey } from '../keys/resolve'
import { callNative, native } from '../native/binding'
import { paced } from '../native/pace'
import { optional, readOptions, required } from '../options/read'
import { flag } from '../options/values'
import type { KeyManagementAlgorithm } from './algorithms'
import { encryptingMicros } from './cost'
import { CHOICE_READERS, type EncryptionChoices } from './encrypt-jwe'
import type { FlattenedJwe, GeneralJwe } from './json-forms'
import type { EncryptionKey } from './keys'
import { plaintext } from './plaintext'

/** One of those who can decrypt a JWE in a JSON serialization. */
export interface JweRecipient {
  /** Their public key, or a secret that they share. */
  readonly key: EncryptionKey
  /** Their own header, which is NOT protected. `alg` picks among what the key allows, and `kid` replaces the key's. */
  readonly header?: { readonly alg?: KeyManagementAlgorithm; readonly [name: string]: unknown } | undefined
}

/** The options of {@link encryptJweJson}. */
export interface EncryptJweJsonOptions extends Omit<EncryptionChoices, 'alg'> {
  /** Additional data that is authenticated and not hidden. It travels in the message. */
  readonly aad?: string | Uint8Array
  /** More members for the protected header, which are authenticated and not hidden. */
  readonly header?: Readonly<Record<string, unknown>> | undefined
  /** Members for all recipients that are NOT protected, so that anyone can change them. */
  readonly unprotectedHeader?: Readonly<Record<string, unknown>> | undefined
  /** Writes the flattened form, which has room for one recipient. */
  readonly flattened?: boolean | undefined
}

const RECIPIENT_READERS = { key: verificationKey, header: optional(headerMembers) }
const READERS = {
  enc: CHOICE_READERS.enc,
  iterations: CHOICE_READERS.iterations,
  aad: plaintext,
  header: optional(headerMembers),
  unprotectedHeader: optional(headerMembers),
  flattened: optional(flag),
}

function prepare(data: unknown, list: unknown, options: unknown) {
  const read = readOptions('encryptJweJson', options, READERS)
  const { enc, iterations, header = {}, unprotectedHeader = {}, flattened = false } = read
  const sharesKid = Object.hasOwn(header, 'kid') || Object.hasOwn(unprotectedHeader, 'kid')
  const recipients = parties(list, 'recipients', flattened, native.MAX_RECIPIENTS).map((recipient) => {
    const given = readOptions('a recipient', recipient, RECIPIENT_READERS)
    const key = required(given.key, 'a recipient', 'key')
    const { alg, ...members } = { alg: undefined, kid: sharesKid ? undefined : key.kid, ...given.header }
    return { key, alg, header: writeJson(members, "a recipient's header") }
  })
  const message = {
    recipients: recipients.map((recipient) => ({ ...recipient, key: recipient.key.handle })),
    enc,
    iterations,
    protected: writeJson(header, 'header'),
    unprotected: writeJson(unprotectedHeader, 'unprotectedHeader'),
    flattened,
  }
  const parameters = [message, plaintext(data, 'the plaintext'), read.aad ?? new Uint8Array()] as const
  const keys = recipients.map(({ key }) => key)
  const micros = encryptingMicros(keys, parameters[1].length + parameters[2].length, iterations)
  return { parameters, micros, now: () => callNative(() => native.jweEncryptMessage(...parameters)) }
}

/** As {@link encryptJweJson}, in the flattened form. */
export function encryptJweJson(
  data: string | Uint8Array,
  recipients: readonly JweRecipient[],
  options: EncryptJweJsonOptions & { readonly flattened: true },
): FlattenedJwe
/**
 * Encrypts text (as UTF-8) or bytes once for up to 16 recipients, and returns the general JSON serialization, ready for
 * `JSON.stringify`. Keys for `dir` and `ECDH-ES` cannot share a message with others.
 *
 * @example
 * ```ts
 * const message = encryptJweJson('a secret', [{ key: alice.publicKey }, { key: bob.publicKey }], { aad: 'order 7' })
 * ```
 */
export function encryptJweJson(
  data: string | Uint8Array,
  recipients: readonly JweRecipient[],
  options?: EncryptJweJsonOptions & { readonly flattened?: false | undefined },
): GeneralJwe
/** As {@link encryptJweJson}, in a form that is chosen at run time. */
export function encryptJweJson(
  data: string | Uint8Array,
  recipients: readonly JweRecipient[],
  options?: EncryptJweJsonOptions,
): GeneralJwe | FlattenedJwe
export function encryptJweJson(data: unknown, recipients: unknown, options?: unknown): GeneralJwe | FlattenedJwe {
  return JSON.parse(prepare(data, recipients, options).now())
}

/** As {@link encryptJweJsonAsync}, in the flattened form. */
export function encryptJweJsonAsync(
  data: string | Uint8Array,
  recipients: readonly JweRecipient[],
  options: EncryptJweJsonOptions & { readonly flattened: true },
): Promise<FlattenedJwe>
/** As {@link encryptJweJson}. Slow work, or much of it, leaves the event loop. */
export function encryptJweJsonAsync(
  data: string | Uint8Array,
  recipients: readonly JweRecipient[],
  options?: EncryptJweJsonOptions & { readonly flattened?: false | undefined },
): Promise<GeneralJwe>
/** As {@link encryptJweJsonAsync}, in a form that is chosen at run time. */
export function encryptJweJsonAsync(
  data: string | Uint8Array,
  recipients: readonly JweRecipient[],
  options?: EncryptJweJsonOptions,
): Promise<GeneralJwe | FlattenedJwe>
export async function encryptJweJsonAsync(
  data: unknown,
  recipients: unknown,
  options?: unknown,
): Promise<GeneralJwe | FlattenedJwe> {
  const { parameters, micros, now } = prepare(data, recipients, options)
  return JSON.parse(
    await paced(micros, now, (mailbox, ticket) => native.jweEncryptMessageLater(mailbox, ticket, ...parameters)),
  )
}
