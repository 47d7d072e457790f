// The keys, claims and tokens that every library is given, and the checks on what each returns.
import { randomBytes, randomUUID } from 'node:crypto'
import { KeyPair, SecretKey, Signer, Verifier } from 'ferrojwt'
import { producing } from './race.mjs'

export const issuer = 'https://auth.example.com'
export const audience = 'https://api.example.com'

const ids = (length) => Array.from({ length }, () => randomUUID())

/** What an identity provider adds to the eight claims, making 1.1 KB in all. */
const providerClaims = (number) => ({
  azp: 'web-app',
  sid: randomUUID(),
  amr: ['pwd', 'otp'],
  name: 'Alice Example',
  email: `user-${number}@example.com`,
  email_verified: true,
  realm_access: { roles: ['offline_access', 'default-roles-shop', 'editor'] },
  resource_access: {
    orders: { roles: ['read', 'write', 'refund'] },
    account: { roles: ['manage-account', 'manage-account-links', 'view-profile'] },
  },
  groups: ids(12),
})

function claimsOf(number, more) {
  const iat = Math.floor(Date.now() / 1000)
  const claims = {
    sub: `user-${100_000 + number}`,
    iss: issuer,
    aud: audience,
    iat,
    exp: iat + 7200,
    jti: randomUUID(),
    role: 'editor',
    scope: 'orders:read orders:write profile',
  }
  // Through JSON, so that the strings are flat, as those from a database or a request are.
  return JSON.parse(JSON.stringify({ ...claims, ...more?.(number) }))
}

/** `size` is `'provider'`, or the kilobytes of a token, near enough: 0.4 is the eight claims alone, under an HMAC. */
export function workload(alg, size = 0.4) {
  const secret = alg.startsWith('HS') ? randomBytes(Number(alg.slice(2)) / 8) : undefined
  const keys = secret ? SecretKey.from(secret, { alg, kid: 'key-1' }) : KeyPair.generate(alg, { kid: 'key-1' })
  const publicKey = keys.publicKey ?? keys
  const inGroups = () => ({ groups: ids(Math.round((size - 0.4) * 19.3)) })
  const more = size === 0.4 ? undefined : size === 'provider' ? providerClaims : inGroups
  const payloads = Array.from({ length: more ? 256 : 2048 }, (_, number) => claimsOf(number, more))
  const signer = new Signer(keys)
  const verifier = new Verifier(publicKey, { issuer, audience, require: ['exp'] })

  function check(sub, i) {
    if (sub !== payloads[i % payloads.length].sub) throw new Error(`${alg}: wrong claims for token ${i}`)
  }

  const signing = (sign) => producing(payloads, sign, (token, { jti }) => verifier.verify(token).jti === jti)
  const tokens = payloads.map((payload) => signer.sign(payload))
  return {
    alg,
    keys,
    publicKey,
    secret,
    privatePem: keys.toPrivatePem?.(),
    publicPem: keys.toPublicPem?.(),
    payloads,
    tokens,
    token: (i) => tokens[i % tokens.length],
    check,
    /** Tokens that every verifier must refuse. */
    faulty: [{ iss: 'other' }, { aud: 'other' }, { exp: payloads[0].iat - 5 }]
      .map((fault) => signer.sign({ ...payloads[0], ...fault }))
      .concat(tokens[0].replace(/[^.]+$/, tokens[1].split('.')[2])),
    signing,
  }
}
