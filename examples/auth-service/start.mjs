// An auth service, and a second API that trusts it. README.md lists the routes and the settings.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { fileURLToPath } from 'node:url'
import { Accounts } from 'ferrojwt/accounts'
import { TokenMint } from 'ferrojwt/tokens'
import { authApp } from './auth-app.mjs'
import { openDataFolder } from './data-folder.mjs'
import { ordersApi } from './orders-api.mjs'
import { openAccountStore, openTokenStore } from './stores.mjs'

const { env } = process
const host = '127.0.0.1'
const audience = 'orders-api'

async function listen(port) {
  const server = createServer().listen(Number(port), host)
  await once(server, 'listening')
  return { server, url: `http://${host}:${server.address().port}` }
}

const data = openDataFolder(env.DATA_DIR || fileURLToPath(new URL('data', import.meta.url)))
const accountStore = await openAccountStore(env.DATABASE_URL, data.databasePath)
const tokenStore = await openTokenStore(env.REDIS_URL)

// The issuer is the service's own address, which with port 0 is known only now.
const auth = await listen(env.PORT || 3000)
const issuer = env.ISSUER || auth.url

const accounts = new Accounts({
  store: accountStore.store,
  keys: data.signingKeys,
  issuer,
  audience,
  refreshGrace: '10s',
  extraClaims: () => ({ scope: 'orders:read' }),
  throttle: { store: tokenStore.store },
})

// With a key that is not in the JWKS, no API can take a reset token for an access token.
const resets = new TokenMint({
  issuer,
  audience: issuer,
  purpose: 'password-reset',
  expiresIn: '15m',
  keys: data.resetKeys,
  store: tokenStore.store,
})

const clients = new Map([[audience, data.clientSecret]])
auth.server.on(
  'request',
  authApp({ accounts, resets, issuer, clients, limits: tokenStore.store, sendMail: data.sendMail }),
)

const api = await listen(env.API_PORT || 3001)
api.server.on('request', ordersApi({ issuer, audience }))

console.log(`Auth service: ${auth.url}\nOrders API:   ${api.url}\nData folder:  ${data.folder}`)

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, async () => {
    await Promise.all([auth, api].map(({ server }) => once(server.close(), 'close')))
    await Promise.all([accountStore.close(), tokenStore.close()])
  })
}
