import { describeType } from '../main/describe'
import { TokenError, UnavailableError } from '../main/errors'
import type { Claims } from '../main/jwt/claims'
import { malformed } from '../main/token'
import { warnOnce } from '../main/warning'
import { checkAccessToken, checkTime, isSingleUse, startVerifying } from './access-token'
import { checkBinding } from './dpop/binding'
import { Identity } from './identity'
import type { Incoming } from './request'
import type { Settings } from './settings'
import { inTime, isPending, type Soon } from './soon'

// From a token to a caller, in this order: the verifier, the rules of an access token, DPoP, `isRevoked`, the rate limit.

/** Who holds this token. `request` is where it was sent. */
export function authenticate(settings: Settings, token: string, request: Incoming): Soon<Identity> {
  // What a client's template makes of a token that it has not got.
  if (token === 'null' || token === 'undefined' || token === '[object Object]') {
    throw malformed(`the client sent the text "${token}" in place of one; it should send none until it has a token`)
  }
  const verdict = startVerifying(settings.verifier, token, settings.timeout)
  if (!isPending(verdict)) return accept(settings, verdict, token, request)
  return verdict.then((claims) => accept(settings, claims, token, request))
}

function accept(settings: Settings, verdict: unknown, token: string, request: Incoming): Soon<Identity> {
  const { verifier } = settings
  const claims = checkAccessToken(verdict, verifier, settings.allowNoExpiry)
  const identity = new Identity(claims, token, settings.reading, verifier.claimNames?.(claims))
  request.requires?.(identity)
  const proof = settings.dpop === undefined ? warnIfBound(claims) : checkBinding(settings.dpop, identity, request)
  const isDone = proof === undefined && settings.isRevoked === undefined && settings.rateLimit === undefined
  return isDone ? identity : consult(settings, identity, proof)
}

function warnIfBound(claims: Claims): undefined {
  if (claims.get('cnf') === undefined) return
  warnOnce(
    'FERROJWT_UNCHECKED_BINDING',
    'A Guard took a token that is bound to a key (it has cnf) without a proof of that key. ' +
      'Set its dpop option, unless a gateway in front checks the proof.',
  )
}

async function consult(settings: Settings, identity: Identity, proof: Promise<void> | undefined): Promise<Identity> {
  if (proof !== undefined) await proof
  // Before the limit, so that a revoked token cannot empty the bucket of its user.
  if (settings.isRevoked !== undefined) await refuseRevoked(settings, identity)
  // Before the policies, so that refused requests count too and cannot flood the database behind `owner`.
  if (settings.rateLimit !== undefined) await settings.rateLimit(identity)
  return identity
}

async function refuseRevoked({ isRevoked, timeout }: Settings, identity: Identity): Promise<void> {
  if (isRevoked === undefined) return
  let answer: unknown
  try {
    answer = isRevoked(identity)
    if (isPending(answer)) answer = await inTime(answer, timeout, 'isRevoked')
  } catch (cause) {
    if (cause instanceof UnavailableError) throw cause
    throw new UnavailableError('ERR_STORE_UNAVAILABLE', 'isRevoked threw', { cause })
  }
  if (answer === true) throw new TokenError('ERR_TOKEN_REVOKED', 'the access token has been revoked')
  // `undefined` is what a forgotten `return` gives.
  if (answer !== false) {
    const message = `isRevoked must give true or false, found ${describeType(answer)}`
    throw new UnavailableError('ERR_STORE_UNAVAILABLE', message)
  }
}

/** Rejects if a token that passed earlier would not pass any more. Nothing is spent or counted. */
export async function reauthenticate(settings: Settings, identity: Identity): Promise<void> {
  const { verifier, timeout, allowNoExpiry } = settings
  checkTime(identity.claims)
  if (!isSingleUse(identity.claims, verifier)) {
    checkAccessToken(await startVerifying(verifier, identity.token, timeout), verifier, allowNoExpiry)
  }
  await refuseRevoked(settings, identity)
}
