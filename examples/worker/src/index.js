import { env } from 'cloudflare:workers'
import { honoAuth } from 'ferrojwt/fetch'
import { Guard, scopes } from 'ferrojwt/http'
import { oidcVerifier } from 'ferrojwt/oidc'
import { Hono } from 'hono'

// Outside the handler, so that all requests share the issuer's keys.
const guard = new Guard({
  verifier: oidcVerifier({ issuer: env.ISSUER, audience: env.AUDIENCE }),
  public: ['/health'],
})

const app = new Hono()
app.use(honoAuth(guard))
app.get('/health', (c) => c.text('ok'))
app.get('/me', (c) => c.json({ user: c.get('auth').userId }))
app.delete('/orders/:id', honoAuth(guard, scopes.all('orders:write')), (c) => c.body(null, 204))

export default app
