// The WebAssembly build in workerd, the runtime of Cloudflare Workers.
import { once } from 'node:events'
import { cpSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import ava from 'ava'
import { KeyPair, SecretKey, Verifier } from 'ferrojwt'
import { testIssuer } from 'ferrojwt/testing'
import { WASM } from '../../scripts/platforms/list.mjs'
import { workerProject } from '../../testbed/workerd.mjs'
import { testsFor } from './chosen.mjs'
import { checksOf } from './fixtures/checks.mjs'

const test = testsFor(ava, WASM)

let project
let example
test.before(async () => {
  project = await workerProject()
  // A developer's machine has its own binary installed too, which the bundler must not meet.
  cpSync('ferrojwt.linux-x64-gnu.node', join(project.folder, 'node_modules/ferrojwt/ferrojwt.linux-x64-gnu.node'))
  example = await project.bundle()
})

async function started(t, bundled, variables) {
  const { url, stop } = await bundled.start(variables)
  t.teardown(stop)
  return url
}

/** An issuer on loopback, and the worker that trusts it. `hold()` leaves the next request for keys unanswered. */
async function withIssuer(t, bundled = example) {
  const state = { keyFetches: 0, isDown: false, held: undefined }
  const server = createServer(async (request, response) => {
    if (state.isDown) return response.writeHead(500).end()
    const url = `${provider.issuer}${request.url}`
    if (url === provider.jwksUrl) {
      state.keyFetches++
      const { held } = state
      state.held = undefined
      if (held !== undefined) return held()
    }
    const answer = await provider.fetch(url)
    return response.writeHead(answer.status, { 'content-type': 'application/json' }).end(await answer.text())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const provider = testIssuer({ issuer: `http://127.0.0.1:${server.address().port}`, audience: 'orders', alg: 'ES256' })
  const url = await started(t, bundled, { ISSUER: provider.issuer, AUDIENCE: 'orders' })
  const ask = async (path, token, init) => {
    const headers = token === undefined ? {} : { authorization: `Bearer ${token}` }
    const response = await fetch(url + path, { headers, signal: AbortSignal.timeout(45_000), ...init })
    return [response.status, await response.text()]
  }
  const hold = () => new Promise((resolve) => Object.assign(state, { held: resolve }))
  return { provider, state, ask, hold }
}

test('the example’s bundle is at most 1.5 MB gzipped', (t) => {
  t.log(`${example.gzipped} bytes`)
  t.true(example.gzipped <= 1_500_000)
})

test.serial('a guarded Hono app admits and refuses as it does on Node', async (t) => {
  const { provider, ask } = await withIssuer(t)
  const token = provider.token({ sub: 'zoë' })
  const status = async (...request) => (await ask(...request))[0]
  t.deepEqual(await ask('/health'), [200, 'ok'])
  t.deepEqual(await ask('/me', token), [200, '{"user":"zoë"}'])
  t.is(await status('/me'), 401)
  t.is(await status('/me', token.replace(/[^.]+$/, provider.token().split('.')[2])), 401)
  t.is(await status('/me', provider.token({}, { expiresIn: '-1h' })), 401)
  t.is(await status('/me', provider.token({ aud: 'other' })), 401)
  t.is(await status('/orders/7', token, { method: 'DELETE' }), 403)
  t.is(await status('/orders/7', provider.token({ scope: 'orders:write' }), { method: 'DELETE' }), 204)
})

test.serial('requests share one fetch of the keys, which outlives them and follows a rotation', async (t) => {
  const { provider, state, ask } = await withIssuer(t)
  const burst = async () => {
    const answers = await Promise.all(Array.from({ length: 20 }, () => ask('/me', provider.token())))
    t.deepEqual(new Set(answers.map(([status]) => status)), new Set([200]))
  }
  await burst()
  await burst()
  t.is(state.keyFetches, 1)
  provider.rotate()
  await burst()
  t.is(state.keyFetches, 2)
  state.isDown = true
  await burst()
})

test.serial('with the issuer down and no keys in hand, the answer is 503', async (t) => {
  const { provider, state, ask } = await withIssuer(t)
  state.isDown = true
  t.is((await ask('/me', provider.token()))[0], 503)
})

test.serial('keys that have expired are fetched again, though no timer outlives its request', async (t) => {
  const bundled = await project.bundle(`
    import { env } from 'cloudflare:workers'
    import { oidcVerifier } from 'ferrojwt/oidc'
    let skipped = 0
    const now = () => Date.now() / 1000 + skipped
    const verifier = oidcVerifier({ issuer: env.ISSUER, audience: env.AUDIENCE, ttl: '1m', now })
    export default {
      async fetch({ url, headers }) {
        if (url.endsWith('/later')) skipped += 120
        const verifying = verifier.verifyAsync(headers.get('authorization').slice('Bearer '.length))
        return new Response(await verifying.then(({ sub }) => sub, ({ code }) => code))
      },
    }`)
  const { provider, ask } = await withIssuer(t, bundled)
  const token = provider.token({ sub: 'u' }, { expiresIn: '1h' })
  t.deepEqual(await ask('/', token), [200, 'u'])
  provider.rotate({ withdraw: true })
  t.deepEqual(await ask('/', token), [200, 'u'])
  t.deepEqual(await ask('/later', token), [200, 'ERR_KEY_NOT_FOUND'])
})

test.serial('a fetch of the keys that ends with its request does not hold up the next one', async (t) => {
  const { provider, state, ask, hold } = await withIssuer(
    t,
    await project.bundle(`
    import { env } from 'cloudflare:workers'
    import { oidcVerifier } from 'ferrojwt/oidc'
    const verifier = oidcVerifier({ issuer: env.ISSUER, audience: env.AUDIENCE, timeout: '1m' })
    let isReleased = false
    export default {
      async fetch({ url, headers }) {
        if (url.endsWith('/release')) return Response.json((isReleased = true))
        const verifying = verifier.verifyAsync(headers.get('authorization').slice('Bearer '.length))
        if (!url.endsWith('/leave')) return new Response((await verifying).sub)
        while (!isReleased) await scheduler.wait(10)
        return new Response('left')
      },
    }`),
  )
  const asked = hold()
  const leaving = ask('/leave', provider.token())
  await Promise.race([asked, leaving])
  await ask('/release')
  t.deepEqual(await leaving, [200, 'left'])
  t.deepEqual(await ask('/', provider.token({ sub: 'next' })), [200, 'next'])
  t.is(state.keyFetches, 2)
})

test.serial(
  'keys are read at start-up, where workerd gives no random bytes, and the sync calls use them',
  async (t) => {
    const pairs = ['RS256', 'ES256', 'ES384', 'ES512', 'EdDSA'].map((alg) => KeyPair.generate(alg))
    const secret = 'a secret that is long enough for HS256'
    const bundled = await project.bundle(`
    import { env } from 'cloudflare:workers'
    import { KeyPair, PublicKey, SecretKey, Signer, Verifier } from 'ferrojwt'
    const pairs = JSON.parse(env.PAIRS).map(([secret, shared]) => [KeyPair.from(secret), PublicKey.from(shared)])
    const secret = SecretKey.from(env.SECRET)
    const tools = [...pairs, [secret, secret]].map(([secret, shared]) => [new Signer(secret), new Verifier(shared)])
    const passOn = ([signer, verifier]) => signer.sign({ sub: verifier.verify(signer.sign({ sub: 'u' })).sub })
    export default { fetch: () => Response.json(tools.map(passOn)) }`)
    const PAIRS = JSON.stringify(pairs.map((pair) => [pair.toPrivatePem(), pair.toPublicPem()]))
    const tokens = await (await fetch(await started(t, bundled, { PAIRS, SECRET: secret }))).json()
    const keys = [...pairs.map((pair) => pair.publicKey), SecretKey.from(secret)]
    t.deepEqual(
      keys.map((key, at) => new Verifier(key).verify(tokens[at]).sub),
      keys.map(() => 'u'),
    )
  },
)

test.serial(
  'signing, keys, encryption, async calls and tables agree with jose on workerd’s own cryptography',
  async (t) => {
    cpSync('__test__/platforms/fixtures/checks.mjs', join(project.folder, 'checks.mjs'))
    const bundled = await project.bundle(`
    import { addon } from '@ferrojwt/${WASM}'
    import { checksOf } from './checks.mjs'
    const run = async (request) => checksOf(addon)[await request.text()]()
    export default { fetch: (request) => run(request).then(() => new Response('passed'), (it) => new Response(it.stack)) }`)
    const url = await started(t, bundled)
    const titles = Object.keys(checksOf())
    const outcomes = {}
    for (const body of titles) outcomes[body] = await (await fetch(url, { method: 'POST', body })).text()
    t.deepEqual(outcomes, Object.fromEntries(titles.map((title) => [title, 'passed'])))
  },
)

test.serial('generating a key at start-up fails with workerd’s own reason', async (t) => {
  const bundled = await project.bundle(`
    import { SecretKey } from 'ferrojwt'
    let outcome = 'generated'
    try { SecretKey.generate('HS256') } catch (error) { outcome = error.message }
    export default { fetch: () => new Response(outcome) }`)
  t.regex(await (await fetch(await started(t, bundled))).text(), /Disallowed operation called within global scope/)
})
