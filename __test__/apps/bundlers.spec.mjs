import { join } from 'node:path'
import test from 'ava'
import { installApp, movedAway } from '../../testbed/app.mjs'
import { bearer, env, forged, token } from './callers.mjs'

const app = await installApp('bundlers')

async function guards(t, bundle) {
  const server = await app.start(['node', bundle], env)
  t.teardown(server.stop)
  t.is(await (await fetch(server.url, { headers: bearer(token()) })).text(), 'Hello, alice')
  t.is((await fetch(server.url, { headers: bearer(forged()) })).status, 401)
  t.is(server.output(), '')
}

test.serial("webpack's bundle builds with no warning, and runs with no node_modules", async (t) => {
  t.regex(await app.run('npm run build:webpack'), /compiled successfully/)
  await guards(t, join(movedAway(app, 'dist'), 'webpack/server.cjs'))
})

test.serial("Vite's bundle runs where ferrojwt is installed, and elsewhere says what it needs", async (t) => {
  await app.run('npm run build:vite')
  await guards(t, 'dist/vite/server.js')
  const alone = join(movedAway(app, 'dist/vite'), 'server.js')
  await t.throwsAsync(app.start(['node', alone], env), {
    message: /ferrojwt installed where it runs.*ERR_BINARY_MISSING/s,
  })
})
