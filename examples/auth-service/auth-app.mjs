import express from 'express'
import { AccessError, AccountError, JwtError } from 'ferrojwt'
import { authenticate, jwksHandler } from 'ferrojwt/express'
import { Guard } from 'ferrojwt/http'
import { browserSession } from './browser-session.mjs'
import { introspection } from './introspection.mjs'
import { passwordReset } from './password-reset.mjs'

/** The routes of the auth service. */
export function authApp({ accounts, resets, issuer, clients, limits, sendMail }) {
  const app = express().disable('x-powered-by')
  const signedIn = authenticate(new Guard({ verifier: accounts }))

  // Accounts limits the guesses at each name. This limits one caller who tries many names.
  // Behind a proxy, set Express's "trust proxy", or every caller has the same address.
  async function limitByAddress(request, _response, next) {
    const { allowed, retryAfter } = await limits.take(`address:${request.ip}`, { limit: 60, per: '1m' })
    if (!allowed) throw new AccessError('ERR_RATE_LIMITED', 'too many requests', { retryAfter })
    next()
  }

  const base = issuer.replace(/\/$/, '')
  app.get(['/.well-known/openid-configuration', '/.well-known/oauth-authorization-server'], (_request, response) => {
    response.json({
      issuer,
      jwks_uri: `${base}/.well-known/jwks.json`,
      introspection_endpoint: `${base}/introspect`,
      introspection_endpoint_auth_methods_supported: ['client_secret_basic'],
      response_types_supported: [],
    })
  })
  app.get('/.well-known/jwks.json', jwksHandler(accounts.jwks()))

  app.use(express.json({ limit: '16kb' }), (_request, response, next) => {
    response.set('cache-control', 'no-store')
    next()
  })

  app.post('/register', limitByAddress, async (request, response) => {
    response.status(201).json(await accounts.register(request.body))
  })
  app.post('/login', limitByAddress, async (request, response) => {
    response.json(await accounts.login(request.body))
  })
  app.post('/refresh', async (request, response) => {
    response.json(await accounts.refresh(request.body?.refreshToken))
  })
  // Not behind the guard, so that a client whose access token has expired can still log out.
  app.post('/logout', async (request, response) => {
    await accounts.logout(request.body?.refreshToken ?? /^bearer +(.+)$/i.exec(request.get('authorization'))?.[1])
    response.sendStatus(204)
  })
  app.get('/me', signedIn, async (request, response) => {
    response.json(await accounts.findUser({ id: request.auth.userId }))
  })
  app.use('/password-reset', limitByAddress, passwordReset({ accounts, resets, limits, sendMail }))
  app.post('/introspect', introspection({ accounts, clients }))
  app.use(browserSession({ accounts, issuer, limitByAddress }))

  return app.use(replyToError)
}

/** Only an AccountError's message is written for the user. */
function replyToError(error, _request, response, _next) {
  const status = error.status ?? 500
  if (status >= 500) console.error(error)
  if (error.retryAfter) response.set('retry-after', String(error.retryAfter))
  const code = error instanceof JwtError ? error.code : status < 500 ? 'ERR_BAD_REQUEST' : 'ERR_INTERNAL'
  const details = error instanceof AccountError ? { message: error.message, field: error.field } : {}
  response.status(status).json({ error: code, ...details })
}
