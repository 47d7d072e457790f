import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import ava from 'ava'
import { introspectionVerifier } from 'ferrojwt/oidc'
import { createRemoteJWKSet, jwtVerify } from 'jose'
import { coded, formOf, password, runSql } from '../../testbed/accounts.mjs'
import { hasPostgres, startPostgres } from '../../testbed/postgres.mjs'
import { connect, hasRedis, startRedis } from '../../testbed/redis.mjs'
import { needing } from '../../testbed/skip.mjs'

const entry = fileURLToPath(new URL('../../examples/auth-service/start.mjs', import.meta.url))

function newFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'ferrojwt-service-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** Starts the service on free ports, with none of this machine's own settings. */
async function start(t, folder, settings) {
  const own = { PORT: '0', API_PORT: '0', ISSUER: '', DATABASE_URL: '', REDIS_URL: '', DATA_DIR: folder }
  const env = { ...process.env, ...own, ...settings }
  const child = spawn(process.execPath, ['--no-warnings', entry], { env, stdio: ['ignore', 'pipe', 'inherit'] })
  const exit = once(child, 'exit')
  const stop = (signal) => child.kill(signal) && exit
  t.teardown(() => stop('SIGKILL'))
  const urls = []
  for await (const line of createInterface(child.stdout)) if (urls.push(line.split(' ').at(-1)) === 2) break
  return { auth: urls[0], api: urls[1], stop }
}

async function call(url, { json, bearer, ...init } = {}) {
  const headers = {
    ...(json && { 'content-type': 'application/json' }),
    ...(bearer && { authorization: `Bearer ${bearer}` }),
  }
  const response = await fetch(url, { headers, ...(json && { method: 'POST', body: JSON.stringify(json) }), ...init })
  const isJson = response.headers.get('content-type')?.includes('json')
  return { status: response.status, headers: response.headers, body: await response[isJson ? 'json' : 'text']() }
}

async function firstMail(folder) {
  const path = join(folder, 'outbox.jsonl')
  while (!existsSync(path) || !readFileSync(path, 'utf8').includes('\n')) await sleep(20)
  return JSON.parse(readFileSync(path, 'utf8').split('\n')[0])
}

async function walk(t, folder, settings) {
  const { auth, api, stop } = await start(t, folder, settings)
  const post = (path, json) => call(auth + path, { json })

  const { status, body: user } = await post('/register', formOf('ada'))
  t.is(status, 201)
  t.like(await post('/register', formOf('ADA')), { status: 409, body: { error: 'ERR_USER_EXISTS', field: 'username' } })
  t.like(await post('/register', { ...formOf('bob'), email: 'bob' }), { status: 400, body: { field: 'email' } })
  const broken = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{' }
  t.like(await call(`${auth}/login`, broken), { status: 400, body: { error: 'ERR_BAD_REQUEST' } })
  t.is((await post('/login', { username: 'ada', password: 'guess' })).status, 401)
  const { body: first, headers } = await post('/login', { username: 'ada', password })
  t.is(headers.get('cache-control'), 'no-store')
  t.deepEqual((await call(`${auth}/me`, { bearer: first.accessToken })).body, user)

  const { body: discovery } = await call(`${auth}/.well-known/openid-configuration`)
  const jwks = createRemoteJWKSet(new URL(discovery.jwks_uri), { timeoutDuration: 60_000 })
  t.is((await jwtVerify(first.accessToken, jwks, { issuer: auth, audience: 'orders-api' })).payload.sub, user.id)
  t.like(await call(`${api}/orders`, { bearer: first.accessToken }), { status: 200, body: { owner: user.id } })
  t.is((await call(`${api}/orders`)).status, 401)

  const client = { url: discovery.introspection_endpoint, clientId: 'orders-api', timeout: 60 }
  const asker = introspectionVerifier({
    ...client,
    clientSecret: readFileSync(join(folder, 'client-secret.txt'), 'utf8'),
  })
  t.is((await asker.verifyAsync(first.accessToken)).sub, user.id)
  for (const headers of [{}, { authorization: `Basic ${btoa('orders-api:guess')}` }]) {
    const body = new URLSearchParams({ token: first.accessToken })
    t.like(await call(client.url, { method: 'POST', headers, body }), {
      status: 401,
      body: { error: 'invalid_client' },
    })
  }

  for (const email of ['nobody@example.com', 'ADA@example.com'])
    t.is((await post('/password-reset', { email })).status, 202)
  const { to, token } = await firstMail(folder)
  t.is(to, 'ada@example.com')
  for (const url of [`${auth}/me`, `${api}/orders`]) t.is((await call(url, { bearer: token })).status, 401)
  const confirm = async (token, password) => (await post('/password-reset/confirm', { token, password })).status
  t.is(await confirm(first.accessToken, 'a stolen account'), 401)
  for (const unfit of ['short', 'e\u0301'.repeat(4), 'x'.repeat(1025), 'half of \ud800']) {
    t.is(await confirm(token, unfit), 400)
  }
  t.is(await confirm(token, 'a new password'), 204)
  t.is(await confirm(token, 'a third password'), 401)
  t.is((await call(`${auth}/me`, { bearer: first.accessToken })).status, 401)

  const { body: second } = await post('/login', { username: 'ada', password: 'a new password' })
  const { body: third } = await post('/refresh', { refreshToken: second.refreshToken })
  t.is((await call(`${auth}/me`, { bearer: third.accessToken })).status, 200)
  t.is((await call(`${auth}/logout`, { method: 'POST', bearer: third.accessToken })).status, 204)
  t.is((await call(`${auth}/me`, { bearer: third.accessToken })).status, 401)
  t.is((await post('/refresh', { refreshToken: third.refreshToken })).status, 401)
  await t.throwsAsync(asker.verifyAsync(third.accessToken), coded('ERR_TOKEN_REVOKED'))
  t.is((await call(`${api}/orders`, { bearer: third.accessToken })).status, 200, 'a signature holds until expiry')

  if (process.platform !== 'win32') t.deepEqual(await stop('SIGTERM'), [0, null])
}

ava.serial('the service goes from registration to logout with no set-up', (t) => walk(t, newFolder(t)))

ava.serial('keys, users and logouts outlive a crash of the service', async (t) => {
  const folder = newFolder(t)
  const settings = { ISSUER: 'http://127.0.0.1/issuer' }
  const first = await start(t, folder, settings)
  await call(`${first.auth}/register`, { json: formOf('ada') })
  const login = async () => (await call(`${first.auth}/login`, { json: { username: 'ada', password } })).body
  const [kept, ended] = [await login(), await login()]
  await call(`${first.auth}/logout`, { json: { refreshToken: ended.refreshToken } })
  await first.stop('SIGKILL')

  const { auth } = await start(t, folder, settings)
  t.is((await call(`${auth}/me`, { bearer: kept.accessToken })).status, 200)
  t.is((await call(`${auth}/me`, { bearer: ended.accessToken })).status, 401)
})

const withServers = needing(ava, 'PostgreSQL or redis-server', hasPostgres && hasRedis)

withServers.serial('DATABASE_URL and REDIS_URL move the service to those servers', async (t) => {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()])
  t.teardown(() => Promise.all([postgres.stop(), redis.stop()]))
  const folder = newFolder(t)
  await walk(t, folder, { DATABASE_URL: postgres.url, REDIS_URL: redis.url })

  t.deepEqual(await runSql(postgres.url, 'SELECT username FROM ferrojwt_users'), [{ username: 'ada' }])
  t.false(existsSync(join(folder, 'auth.db')))
  const { client, close } = await connect('ioredis', redis)
  t.teardown(close)
  t.true((await client.dbsize()) > 0)
})
