// Code as it is written against @types/jsonwebtoken. The test compiles it as it is, and with the import changed.
import { createPublicKey, createSecretKey } from 'node:crypto'
import * as namespace from 'jsonwebtoken'
import jwt, {
  type Algorithm,
  type DecodeOptions,
  decode,
  type GetPublicKeyOrSecret,
  JsonWebTokenError,
  type Jwt,
  type JwtHeader,
  type JwtPayload,
  NotBeforeError,
  type PrivateKey,
  type PublicKey,
  type Secret,
  type SignCallback,
  type SigningKeyCallback,
  type SignOptions,
  sign,
  TokenExpiredError,
  type VerifyCallback,
  type VerifyErrors,
  type VerifyOptions,
  verify,
} from 'jsonwebtoken'

declare module 'jsonwebtoken' {
  interface JwtPayload {
    tenant?: string
  }
}

interface Session {
  userId: string
}
interface Extended extends JwtPayload {
  userId: string
}
type Alias = { userId: string }

declare function is<Expected>(value: Expected): void
declare const token: string
declare const secret: Secret
declare const session: Session
declare const algorithm: Algorithm

const signOptions: jwt.SignOptions = {
  algorithm,
  expiresIn: '2 days',
  notBefore: 0,
  header: { alg: 'RS256', kid: 'a' },
}
const verifyOptions: namespace.VerifyOptions = {
  algorithms: ['RS256'],
  audience: [/a/, 'b'],
  issuer: ['a'],
  maxAge: '1h',
}
is<SignOptions>(signOptions)
is<VerifyOptions>(verifyOptions)
is<DecodeOptions>({ json: true })
is<PrivateKey>({ key: '', format: 'pem' })
is<PublicKey>(createPublicKey(''))

is<string>(jwt.sign(session, secret, signOptions))
is<string>(namespace.sign('text', createSecretKey(Buffer.alloc(1))))
is<string>(sign(Buffer.alloc(1), { key: '', passphrase: '' }))
is<string>(sign({}, { key: { kty: 'EC' }, format: 'jwk' }))
is<string>(sign({}, null, { algorithm: 'none' }))
const onSigned: SignCallback = (error, encoded) => is<[Error | null, string | undefined]>([error, encoded])
sign({}, secret, onSigned)
sign({}, secret, { expiresIn: 60 }, (error, encoded) => onSigned(error, encoded))

is<jwt.JwtPayload | string>(verify(token, secret))
is<Jwt>(verify(token, secret, { complete: true }))
is<Jwt | JwtPayload | string>(verify(token, secret, verifyOptions))
is<string | undefined>((jwt.verify(token, secret) as jwt.JwtPayload).sub)
is<string | undefined>((jwt.verify(token, secret) as jwt.JwtPayload).tenant)
is<string>((verify(token, secret) as Session).userId)
is<string>((verify(token, secret, { algorithms: ['HS256'] }) as Session).userId)
is<string>((verify(token, secret, verifyOptions) as Session).userId)
is<string>((verify(token, secret) as Extended).userId)
is<string>((verify(token, secret) as Alias).userId)
is<string>((verify(token, secret) as JwtPayload & Session).userId)
is<string>((verify(token, secret) as JwtPayload).userId as string)
is<string>((verify(token, secret, { complete: true }).payload as Extended).userId)
is<string>(verify(token, secret) as string)
export function generic<Payload>(): Payload {
  return verify(token, secret) as Payload
}

const payload = verify(token, secret)
if (typeof payload !== 'string') is<number | undefined>(payload.exp)
is<string>((payload as Extended).userId)
is<string>((payload as Alias).userId)

const claims = verify(token, secret) as JwtPayload
is<string>(claims.userId)
is<number>(claims.user.id)
is<JwtPayload>(session)
is<Session>(claims as Session)

const getKey: GetPublicKeyOrSecret = (header: JwtHeader, done: SigningKeyCallback) => done(null, header.kid)
const onVerified: VerifyCallback = (error) => is<VerifyErrors | null>(error)
verify(token, getKey, verifyOptions, onVerified)
verify(token, getKey, { complete: true }, (_error, whole) => is<JwtHeader | undefined>(whole?.header))
verify(token, secret, (_error, decoded) => is<string>((decoded as Extended).userId))

is<string | undefined>(decode(token, { complete: true })?.header.kid)
is<number | undefined>(decode(token, { json: true })?.exp)
is<JwtPayload | string | null>(decode(token))
is<Session | null>(decode(token) as Session | null)

export function classify(error: unknown): jwt.JsonWebTokenError | Date | undefined {
  if (error instanceof jwt.TokenExpiredError) return error.expiredAt
  if (error instanceof NotBeforeError) return error.date
  return error instanceof namespace.JsonWebTokenError ? error : undefined
}
is<TokenExpiredError>(new TokenExpiredError('jwt expired', new Date()))
is<Error>(new JsonWebTokenError('why', new Error()).inner)
export class Refusal extends JsonWebTokenError {}

// @ts-expect-error: no such algorithm
sign({}, secret, { algorithm: 'HS1' })
// @ts-expect-error: no such option
verify(token, secret, { audiance: 'api' })
// @ts-expect-error: the payload may be a string
is<JwtPayload>(verify(token, secret))
