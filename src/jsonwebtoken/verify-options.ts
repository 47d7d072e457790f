import { warnOnce } from '../main/warning'
import { JsonWebTokenError } from './errors'
import type { VerifyOptions } from './types'

/** The options that refuse tokens, as against those that waive a check. */
const CHECKS = ['algorithms', 'audience', 'issuer', 'subject', 'jwtid', 'nonce', 'maxAge'] as const

/** Names that people write for a check. Other unknown names are no sign of a mistake: wrappers pass their own. */
const MEANT: ReadonlyMap<string, (typeof CHECKS)[number]> = new Map([
  ['algorithm', 'algorithms'],
  ['alg', 'algorithms'],
  ['aud', 'audience'],
  ['audiences', 'audience'],
  ['iss', 'issuer'],
  ['issuers', 'issuer'],
  ['sub', 'subject'],
  ['jti', 'jwtid'],
  ['jwtId', 'jwtid'],
])

function warnOfIdle(what: string, meant: string): void {
  warnOnce('FERROJWT_VERIFY_OPTION_IGNORED', `verify() ignores ${what}, so that check is not made. Write ${meant}.`)
}

/** A copy of the options of `verify`, which the caller may change while a key is being found. */
export function copyOptions(given: unknown): VerifyOptions {
  if (!given) return {}
  const options: Record<string, unknown> = { ...(given as object) }
  if (typeof given === 'string' || Array.isArray(given)) {
    warnOfIdle('options that are text or a list', "an object, such as { algorithms: ['RS256'] }")
  } else if (Object.getPrototypeOf(given) !== Object.prototype) {
    // jsonwebtoken drops a check that is a getter of a class, or comes from inherited defaults.
    for (const name of CHECKS) {
      if (!Object.hasOwn(options, name)) options[name] = (given as VerifyOptions)[name]
    }
  }
  for (const name in options) {
    const meant = MEANT.get(name)
    if (meant !== undefined && options[name] && !options[meant]) warnOfIdle(`the option "${name}"`, `"${meant}"`)
  }
  return options
}

/** Throws for an option of the wrong type, of those that jsonwebtoken checks before it looks at the token. */
export function checkOptions({ clockTimestamp, nonce, allowInvalidAsymmetricKeyTypes }: VerifyOptions): void {
  if (clockTimestamp && typeof clockTimestamp !== 'number') {
    throw new JsonWebTokenError('clockTimestamp must be a number')
  }
  if (nonce !== undefined && (typeof nonce !== 'string' || nonce.trim() === '')) {
    throw new JsonWebTokenError('nonce must be a non-empty string')
  }
  if (allowInvalidAsymmetricKeyTypes !== undefined && typeof allowInvalidAsymmetricKeyTypes !== 'boolean') {
    throw new JsonWebTokenError('allowInvalidAsymmetricKeyTypes must be a boolean')
  }
}
