// The example service's login page, in headless Chromium.
import { once } from 'node:events'
import { existsSync, writeFileSync } from 'node:fs'
import { createServer, request as forward } from 'node:http'
import { createRequire } from 'node:module'
import { delimiter, join } from 'node:path'
import ava from 'ava'
import { copyApp, ourPackages } from '../../testbed/app.mjs'
import { needing } from '../../testbed/skip.mjs'

const chromium = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)))
  .find((path) => existsSync(path))
const { serial: test, before, after } = needing(ava, 'Chromium', chromium !== undefined)

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
]
const password = 'correct horse battery'
const servers = []
let service
let browser
let site
/** While this is a list, refreshes wait in it until there are two. */
let held

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1')
  servers.push(server)
  await once(server, 'listening')
  return server.address().port
}

/** Stands between the browser and the service, so that two refreshes can be made to meet. */
function relay(request, response) {
  const { method, url: path, headers } = request
  const send = () => {
    const onward = forward({ host: '127.0.0.1', port: service.port, method, path, headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    })
    request.pipe(onward.on('error', () => response.destroy()))
  }
  if (held === undefined || path !== '/session/refresh') return send()
  if (held.push({ cookie: headers.cookie, send }) === 2) for (const refresh of held) refresh.send()
}

before(async () => {
  // The example has no manifest, so that in the repository it finds ferrojwt by its own name.
  const app = copyApp('auth-service')
  const dependencies = { express: '^5', 'playwright-core': '1.64.1' }
  for (const { manifest, tarball } of ourPackages()) {
    if (manifest.name === 'ferrojwt' || manifest.os !== undefined) dependencies[manifest.name] = `file:${tarball}`
  }
  writeFileSync(join(app.folder, 'package.json'), JSON.stringify({ private: true, dependencies }))
  await app.run('npm install --ignore-scripts --prefer-offline')

  // With an https issuer the cookies are Secure and have their prefixes, which Chromium allows on loopback.
  const settings = { ISSUER: 'https://127.0.0.1', API_PORT: '0', DATABASE_URL: '', REDIS_URL: '', DATA_DIR: '' }
  // better-sqlite3, for a Node that needs it, is the project's own: it takes minutes to build.
  const NODE_PATH = join(process.cwd(), 'node_modules')
  service = await app.start('node start.mjs', { ...settings, NODE_PATH })
  site = `http://127.0.0.1:${await listen(relay)}`
  const playwright = createRequire(join(app.folder, 'package.json'))('playwright-core')
  browser = await playwright.chromium.launch({ executablePath: chromium, args: FLAGS, timeout: 300_000 })
})

after.always(async () => {
  await browser?.close()
  for (const server of servers) server.close().closeAllConnections()
  await service?.stop()
})

/** What a page says once it has stopped saying `before`. */
async function statusOf(page, before = '') {
  await page.waitForSelector('#status:not(:empty)')
  if (before !== '') await page.getByText(before).waitFor({ state: 'detached' })
  return page.textContent('#status')
}

async function submit(page, button, email, given = password) {
  const before = await statusOf(page)
  await page.fill('[name=email]', email)
  await page.fill('[name=password]', given)
  await page.getByRole('button', { name: button }).click()
  return statusOf(page, before)
}

/** A browser profile of its own, in which a new user has signed up. */
async function signedUp(t, email) {
  const context = await browser.newContext()
  context.setDefaultTimeout(120_000)
  t.teardown(() => context.close())
  const page = await context.newPage()
  await page.goto(site)
  t.is(await submit(page, 'Sign up', email), `Logged in as ${email}`)
  return { context, page }
}

const reload = (page) => page.goto(site).then(() => statusOf(page))

test('a user signs up, logs out and logs in, and no script sees a token', async (t) => {
  const { context, page } = await signedUp(t, 'ada@example.com')
  const stolen = await context.cookies()
  t.deepEqual(stolen.map(({ name, path, secure }) => [name, path, secure]).sort(), [
    ['__Host-access', '/', true],
    ['__Secure-refresh', '/session', true],
  ])
  t.is(await page.evaluate(() => document.cookie), '')
  t.is(await reload(page), 'Logged in as ada@example.com')

  await page.click('#logout')
  t.is(await statusOf(page, 'Logged in as'), 'Logged out')
  t.deepEqual(await context.cookies(), [])
  await context.addCookies(stolen)
  t.is(await reload(page), 'Logged out', 'copies of the cookies are worth nothing')

  t.is(await submit(page, 'Log in', 'ada@example.com', 'a wrong guess'), 'the username or password is wrong')
  t.is(await submit(page, 'Log in', 'ada@example.com'), 'Logged in as ada@example.com')
})

test('two tabs that refresh with the same token at once both stay logged in', async (t) => {
  const { context, page } = await signedUp(t, 'bob@example.com')
  const tabs = [page, await context.newPage()]
  const expire = () => context.clearCookies({ name: '__Host-access' })
  await expire()
  held = []
  t.deepEqual(await Promise.all(tabs.map(reload)), Array(2).fill('Logged in as bob@example.com'))
  const [first, second] = held.map(({ cookie }) => cookie)
  held = undefined
  t.regex(first, /^__Secure-refresh=/)
  t.is(second, first)

  await expire()
  t.is(await reload(page), 'Logged in as bob@example.com')
  t.false((await context.cookies()).some(({ value }) => first.endsWith(value)))
})

test('a POST from another site, or from another origin of this one, is refused and ends nothing', async (t) => {
  const { context, page } = await signedUp(t, 'eve@example.com')
  const port = await listen((request, response) => {
    response.setHeader('content-type', 'text/html')
    response.end(`<form method="post" action="${site}${request.url}"><button>Win a prize</button></form>`)
  })
  const other = await context.newPage()
  // To the second of these the browser does send the cookies.
  for (const origin of [`http://localhost:${port}`, `http://127.0.0.1:${port}`]) {
    for (const path of ['/session/logout', '/session/login']) {
      await other.goto(origin + path)
      const [response] = await Promise.all([other.waitForNavigation(), other.click('button')])
      t.deepEqual([response.url(), response.status()], [site + path, 403])
    }
  }
  t.is(await reload(page), 'Logged in as eve@example.com')
})
