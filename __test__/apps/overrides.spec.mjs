// A project that is already installed with jsonwebtoken gets the one line, and is installed again.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { basename, join } from 'node:path'
import test from 'ava'
import { copyApp, ourPackages } from '../../testbed/app.mjs'
import { bearer } from './callers.mjs'

const PNPM = 'npx --yes --prefer-offline pnpm@10.34.10'

// The line names a package in a registry, so one on loopback serves our scope.
const registry = createServer((request, response) => {
  const path = decodeURIComponent(request.url.slice(1))
  for (const { manifest, tarball } of ourPackages()) {
    if (path === basename(tarball)) return response.end(readFileSync(tarball))
    if (path !== manifest.name) continue
    const integrity = `sha512-${createHash('sha512').update(readFileSync(tarball)).digest('base64')}`
    const versions = {
      [manifest.version]: { ...manifest, dist: { tarball: `${url}/${basename(tarball)}`, integrity } },
    }
    response.setHeader('content-type', 'application/json')
    return response.end(JSON.stringify({ name: manifest.name, 'dist-tags': { latest: manifest.version }, versions }))
  }
  response.writeHead(404).end('{}')
})
await once(registry.listen(0, '127.0.0.1').unref(), 'listening')
const url = `http://127.0.0.1:${registry.address().port}`
// The main package has no scope, so it is named by its file.
const main = `file:${ourPackages().find(({ manifest }) => manifest.name === 'ferrojwt').tarball}`

const withOverrides = (text, change) => {
  const manifest = JSON.parse(text)
  return JSON.stringify({ ...manifest, overrides: change(manifest.overrides) })
}
const MANAGERS = {
  npm: {
    install: 'npm install --ignore-scripts --prefer-offline',
    file: 'package.json',
    before: (text) => withOverrides(text, () => undefined),
    after: (text) => withOverrides(text, (line) => ({ ...line, ferrojwt: main })),
  },
  pnpm: {
    install: `${PNPM} install --ignore-scripts --prefer-offline --no-frozen-lockfile`,
    file: 'pnpm-workspace.yaml',
    before: () => '',
    after: (text) => `${text}  ferrojwt: ${main}\n`,
  },
}

const ROUTES = ['passport', 'express-jwt', 'nest']

/** Compiles and starts the app, and gives what each route says to each kind of token. */
async function answersOf(app) {
  await app.run('tsc')
  const server = await app.start('node dist/server.js')
  try {
    const issue = async (query) => (await fetch(`${server.url}/token?${query}`, { method: 'POST' })).text()
    const [good, expired, foreign] = await Promise.all(['', 'seconds=-60', 'audience=other'].map(issue))
    const forged = `${good.slice(0, good.lastIndexOf('.'))}.${expired.split('.')[2]}`
    // A spare bit of the signature is set. jsonwebtoken overlooks that, so this tells which library has answered.
    const respelled = good.slice(0, -1) + String.fromCharCode(good.charCodeAt(good.length - 1) + 1)
    const ask = async (route, token) => {
      const response = await fetch(`${server.url}/${route}`, { headers: bearer(token) })
      return response.ok || route === 'nest' ? response.text() : response.status
    }
    const answers = {}
    for (const [kind, token] of Object.entries({ good, expired, foreign, forged, respelled })) {
      answers[kind] = await Promise.all(ROUTES.map((route) => ask(route, token)))
    }
    return { ...answers, warned: server.output().includes('Warning') }
  } finally {
    await server.stop()
  }
}

const PASSED = ['alice', 'alice', 'alice']
const REFUSED = [401, 401, 'invalid']
const USUAL = { good: PASSED, expired: [401, 401, 'expired'], foreign: REFUSED, forged: REFUSED, warned: false }

for (const [manager, { install, file, before, after }] of Object.entries(MANAGERS)) {
  test(`under ${manager}, one line moves passport-jwt, express-jwt and @nestjs/jwt`, async (t) => {
    const app = copyApp('overrides', `overrides-${manager}`)
    const path = (name) => join(app.folder, name)
    for (const kept of ['node_modules', 'package-lock.json']) rmSync(path(kept), { recursive: true, force: true })
    writeFileSync(path('.npmrc'), `@ferrojwt:registry=${url}\n`)
    const example = readFileSync(path(file), 'utf8')

    writeFileSync(path(file), before(example))
    await app.run(install)
    t.deepEqual(await answersOf(app), { ...USUAL, respelled: PASSED })

    writeFileSync(path(file), after(example))
    await app.run(install)
    t.deepEqual(await answersOf(app), { ...USUAL, respelled: REFUSED })
  })
}
