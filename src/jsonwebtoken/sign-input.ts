import { types } from 'node:util'
import { ALGORITHMS } from '../main/keys/signature-algorithms'
import { isPlainObject } from '../main/options/read'
import type { JwtPayload, SignOptions } from './types'

type Rule = readonly [holds: (value: unknown) => boolean, demand: string]

const isString = (value: unknown) => typeof value === 'string' || types.isStringObject(value)
const STRING: Rule = [isString, 'must be a string']
const BOOLEAN: Rule = [(value) => typeof value === 'boolean' || types.isBooleanObject(value), 'must be a boolean']
const TIMESPAN: Rule = [
  (value) => Number.isInteger(value) || (isString(value) && value !== ''),
  'should be a number of seconds or string representing a timespan',
]

const RULES: ReadonlyMap<string, Rule> = new Map(
  Object.entries({
    algorithm: [(value) => value === 'none' || ALGORITHMS.has(value), 'must be a valid string enum value'],
    audience: [(value) => isString(value) || Array.isArray(value), 'must be a string or array'],
    header: [isPlainObject, 'must be an object'],
    expiresIn: TIMESPAN,
    notBefore: TIMESPAN,
    encoding: STRING,
    issuer: STRING,
    jwtid: STRING,
    keyid: STRING,
    subject: STRING,
    allowInsecureKeySizes: BOOLEAN,
    allowInvalidAsymmetricKeyTypes: BOOLEAN,
    mutatePayload: BOOLEAN,
    noTimestamp: BOOLEAN,
  } satisfies Record<keyof SignOptions, Rule>),
)

const NEED_CLAIMS = ['expiresIn', 'notBefore', 'noTimestamp', 'audience', 'issuer', 'subject', 'jwtid'] as const

/** Throws for the first option that is unknown or of the wrong type. */
export function checkOptions(options: unknown): void {
  if (!isPlainObject(options)) throw new Error('Expected "options" to be a plain object.')
  for (const name of Object.keys(options)) {
    const rule = RULES.get(name)
    if (rule === undefined) throw new Error(`"${name}" is not allowed in "options"`)
    if (!rule[0](options[name])) throw new Error(`"${name}" ${rule[1]}`)
  }
}

/** Checks a payload of claims, and returns the object to which more are added. */
export function readClaims(payload: unknown, options: SignOptions): JwtPayload {
  if (!isPlainObject(payload)) throw new Error('Expected "payload" to be a plain object.')
  for (const name of Object.keys(payload)) {
    if (name !== 'iat' && name !== 'exp' && name !== 'nbf') continue
    const value = payload[name]
    if (typeof value !== 'number' && !types.isNumberObject(value)) {
      throw new Error(`"${name}" should be a number of seconds`)
    }
  }
  if (payload.exp !== undefined && options.expiresIn !== undefined) {
    throw new Error('Bad "options.expiresIn" option the payload already has an "exp" property.')
  }
  if (payload.nbf !== undefined && options.notBefore !== undefined) {
    throw new Error('Bad "options.notBefore" option the payload already has an "nbf" property.')
  }
  if (options.mutatePayload) return payload
  // `assign` makes the copy that is quicker to extend, but it would take a claim of this name for the prototype.
  return Object.hasOwn(payload, '__proto__') ? { ...payload } : Object.assign({}, payload)
}

/** Checks a payload that is not an object, and so can take no claims. */
export function checkOpaquePayload(payload: unknown, options: SignOptions): void {
  if (payload === undefined) throw new Error('payload is required')
  const misplaced = NEED_CLAIMS.filter((name) => options[name] !== undefined)
  if (misplaced.length > 0) throw new Error(`invalid ${misplaced.join(',')} option for ${typeof payload} payload`)
}
