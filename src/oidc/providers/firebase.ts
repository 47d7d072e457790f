import { claimInvalid, claimMissing } from '../../main/jwt/claim-errors'
import type { Claims, JwtPayload } from '../../main/jwt/claims'
import { PublicKey } from '../../main/keys/public-key'
import { readOptions, required } from '../../main/options/read'
import { systemClock } from '../../main/options/time'
import { readDocument } from '../document'
import { Endpoint } from '../endpoint'
import { jwksLoader } from '../jwks-loader'
import { NOWHERE, PROVIDER_READERS, type ProviderOptions, RS256, shaped } from '../provider-options'
import { type OidcVerifier, providerVerifier } from '../provider-verifier'

/** The options of {@link firebase}. */
export interface FirebaseOptions<Payload = JwtPayload> extends ProviderOptions<Payload> {
  readonly projectId: string
}

const CERTIFICATES = 'https://www.googleapis.com/robot/v1/metadata/x509/securetoken@system.gserviceaccount.com'
/** Clients use a token the moment they get it, so without this a clock that is a second behind would refuse them. */
const CLOCK_SKEW = 60
const READERS = { projectId: shaped(/^[a-z\d][a-z\d.:-]*$/, 'my-project-123'), ...PROVIDER_READERS }

/**
 * Verifies Firebase Authentication ID tokens. They grant no scopes; `Guard` finds roles in the custom claim `roles`.
 * It does not ask whether a user's tokens have been revoked.
 *
 * @example
 * ```ts
 * const verifier = firebase({ projectId: 'my-project-123' })
 * ```
 */
export function firebase<Payload = JwtPayload>(options: FirebaseOptions<Payload>): OidcVerifier<Payload> {
  const settings = readOptions('firebase', options, READERS)
  const project = required(settings.projectId, 'firebase', 'projectId')
  const { now = systemClock, leeway = 0, checkTime = true } = settings
  return providerVerifier(
    {
      issuers: [`https://securetoken.google.com/${project}`],
      audience: [project],
      sources: () => ({ main: jwksLoader(new Endpoint(new URL(CERTIFICATES), settings), certificatesAsJwks) }),
      algorithms: RS256,
      checkClaims: (claims) => checkUser(claims, checkTime ? now() + leeway + CLOCK_SKEW : Number.POSITIVE_INFINITY),
      claimNames: { scopes: NOWHERE, roles: 'roles' },
    },
    settings,
  )
}

function checkUser(claims: Claims, latest: number): void {
  if (claims.sub === undefined) throw claimMissing('sub')
  if (claims.sub === '') throw claimInvalid('sub', '', "a user's id")
  for (const name of ['iat', 'auth_time']) {
    const time = claims.get(name)
    if (time === undefined) throw claimMissing(name)
    if (typeof time !== 'number' || time > latest) throw claimInvalid(name, time, 'a time in the past')
  }
}

/** Firebase publishes a map from `kid` to certificate. As in a JWKS, a broken entry does not spoil the rest. */
function certificatesAsJwks(body: Uint8Array): Uint8Array {
  const keys = Object.entries(readDocument(body)).flatMap(([kid, certificate]) => {
    try {
      return [{ ...PublicKey.from(certificate as string).toJwk(), kid }]
    } catch {
      return []
    }
  })
  return Buffer.from(JSON.stringify({ keys }))
}
