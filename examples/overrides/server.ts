// Code written for jsonwebtoken. Only the override in package.json names ferrojwt.
import { generateKeyPairSync } from 'node:crypto'
import { JwtService, TokenExpiredError } from '@nestjs/jwt'
import express from 'express'
import { expressjwt, type Request } from 'express-jwt'
import passport from 'passport'
import { ExtractJwt, Strategy } from 'passport-jwt'

const { privateKey, publicKey } = generateKeyPairSync('ec', {
  namedCurve: 'P-256',
  privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  publicKeyEncoding: { type: 'spki', format: 'pem' },
})
const fromHeader = ExtractJwt.fromAuthHeaderAsBearerToken()
const nest = new JwtService({ privateKey, publicKey, signOptions: { algorithm: 'ES256' } })
const app = express()

// A real app would check a password here.
app.post('/token', async (req, res) => {
  const options = { audience: String(req.query.audience ?? 'api'), expiresIn: Number(req.query.seconds ?? 900) }
  res.send(await nest.signAsync({ user: { name: 'alice' } }, options))
})

app.get('/nest', async (req, res) => {
  try {
    const claims = await nest.verifyAsync(fromHeader(req) ?? '', { algorithms: ['ES256'], audience: 'api' })
    res.send(claims.user.name)
  } catch (error) {
    res.status(401).send(error instanceof TokenExpiredError ? 'expired' : 'invalid')
  }
})

app.get(
  '/express-jwt',
  expressjwt({ secret: publicKey, algorithms: ['ES256'], audience: 'api' }),
  (req: Request, res) => {
    res.send(req.auth?.user.name)
  },
)

passport.use(
  new Strategy(
    { jwtFromRequest: fromHeader, secretOrKey: publicKey, algorithms: ['ES256'], audience: 'api' },
    (claims, done) => done(null, claims.user.name),
  ),
)
app.get('/passport', passport.authenticate('jwt', { session: false }), (req, res) => {
  res.send(req.user)
})

app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1')
