import { isDeepStrictEqual } from 'node:util'
import { describeType } from '../describe'
import { UsageError } from '../errors'
import { writeJson } from '../json/write'
import { type AnySignatory, type AsyncSigningKey, signatoryOf, signCompact, signCompactAsync } from '../jws/signatory'
import { type HeaderInput, headerMembers } from '../jws/write-header'
import { KeySet } from '../keys/key-set'
import { invalidOption, isPlainObject, optional, readOptions } from '../options/read'
import { type Clock, clock, type Duration, type Now, signedDuration, systemClock } from '../options/time'
import { CLAIM_WRITERS, claimToWrite, expiryAfter } from './claim-writers'
import { JwtHeaders, PLAIN_HEADERS } from './jwt-header'

/** What a {@link Signer} adds to every token. */
export interface SignerOptions {
  /** Written as `iss`. */
  readonly issuer?: string
  /** Written as `aud`. */
  readonly audience?: string | readonly string[]
  /** The lifetime: writes `exp`, and `iat` unless the payload has one. */
  readonly expiresIn?: Duration
  /** More members for the header, such as `{ typ: 'at+jwt' }`. */
  readonly header?: HeaderInput | undefined
  /** The time to sign at, in place of the machine's clock. */
  readonly now?: Now | undefined
}

/** Inside `for…in`, V8 answers this one for free, which it does not do for `Object.hasOwn`. */
const isOwn = Object.prototype.hasOwnProperty

const READERS = {
  issuer: CLAIM_WRITERS.iss,
  audience: CLAIM_WRITERS.aud,
  expiresIn: signedDuration,
  header: optional(headerMembers),
  now: optional(clock),
}

/**
 * Signs many tokens with one key and one set of options, which are checked once.
 *
 * @example
 * ```ts
 * const signer = new Signer(keys, { issuer: 'my-app', audience: 'api', expiresIn: '15m' })
 * const token = signer.sign({ sub: 'user123', role: 'admin' })
 * ```
 */
export class Signer {
  readonly #key: () => AnySignatory
  readonly #headers: JwtHeaders
  readonly #issuer: string | undefined
  readonly #audience: string | readonly string[] | undefined
  /** Those two as JSON members, each after a comma. */
  readonly #issuerJson: string
  readonly #audienceJson: string
  readonly #lifetime: number | undefined
  readonly #clock: Clock

  /** A `KeyRing` is asked for its active key on each call. An `ExternalKey` works with `signAsync` only. */
  constructor(key: AsyncSigningKey, options?: SignerOptions) {
    const read = readOptions('Signer', options, READERS)
    const signatory = signatoryOf(key)
    this.#key = key instanceof KeySet ? () => signatoryOf(key) : () => signatory
    this.#headers = read.header === undefined ? PLAIN_HEADERS : new JwtHeaders(read.header)
    // Fails now, and not at the first token, if the key and the header do not go together.
    this.#headers.for(signatory)
    this.#issuer = read.issuer
    this.#audience = read.audience
    this.#issuerJson = read.issuer === undefined ? '' : `,"iss":${JSON.stringify(read.issuer)}`
    this.#audienceJson = read.audience === undefined ? '' : `,"aud":${JSON.stringify(read.audience)}`
    this.#lifetime = read.expiresIn
    this.#clock = read.now ?? systemClock
  }

  /** Signs a plain object of claims, which is not changed. A claim that contradicts an option is refused. */
  sign(payload: object): string {
    const key = this.#key()
    return signCompact(key, this.#headers.for(key), this.#json(payload))
  }

  /** As {@link Signer.sign}. Slow work, or much of it, leaves the event loop. */
  async signAsync(payload: object): Promise<string> {
    const key = this.#key()
    return signCompactAsync(key, this.#headers.for(key), this.#json(payload))
  }

  #json(payload: unknown): string {
    if (!isPlainObject(payload))
      throw invalidOption(`the payload must be a plain object, found ${describeType(payload)}`)
    // Each claim is read once, into a copy, so what is checked is what is signed.
    const claims = { ...payload }
    let issuer = this.#issuerJson
    let audience = this.#audienceJson
    let hasIssuedAt = false
    // With `for…in`, V8 reads each value by its place and not by its name.
    for (const claim in claims) {
      // Every registered name has three letters.
      if (claim.length !== 3 || !isOwn.call(claims, claim)) continue
      const given = claims[claim]
      const value = claimToWrite(claim, given)
      if (value !== given) claims[claim] = value
      if (claim === 'iss') issuer = agreeing(claim, value, this.#issuer, 'issuer')
      else if (claim === 'aud') audience = agreeing(claim, value, this.#audience, 'audience')
      else if (claim === 'exp' && this.#lifetime !== undefined) throw contradiction(claim, 'expiresIn')
      else if (claim === 'iat') hasIssuedAt = true
    }

    let added = issuer + audience
    if (this.#lifetime !== undefined) {
      const now = Math.floor(this.#clock())
      added += `${hasIssuedAt ? '' : `,"iat":${now}`},"exp":${expiryAfter(now, this.#lifetime)}`
    }
    const json = writeJson(claims, 'the payload')
    if (added === '') return json
    return json === '{}' ? `{${added.slice(1)}}` : `${json.slice(0, -1)}${added}}`
  }
}

/** Returns the JSON left to add for a claim that the payload has too: none. */
function agreeing(claim: string, value: unknown, configured: unknown, option: string): '' {
  if (configured === undefined || isDeepStrictEqual(value, configured)) return ''
  throw contradiction(claim, option)
}

function contradiction(claim: string, option: string): UsageError {
  const message = `the payload's "${claim}" contradicts the Signer's ${option} option; give one or the other`
  return new UsageError('ERR_OPTION_INVALID', message, { claim })
}
