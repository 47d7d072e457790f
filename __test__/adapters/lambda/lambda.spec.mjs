import test from 'ava'
import { Guard } from 'ferrojwt/http'
import { withAuth } from 'ferrojwt/lambda'
import { bearer, verifier } from '../../support/access-tokens.mjs'
import { httpEvent, restEvent } from '../../support/gateway.mjs'

const ok = async () => ({ statusCode: 200 })
const guard = new Guard({ verifier, public: ['/health'], routes: { '/admin/*rest': () => false } })
const viaProxy = (request) => ({ ...request, resource: '/{proxy+}', params: { proxy: request.path.slice(1) } })

const GATEWAYS = {
  'a REST proxy resource under a base path': (request) => restEvent({ ...viaProxy(request), basePath: '/v1/shop' }),
  'an HTTP proxy route in a named stage': (request) => httpEvent(viaProxy(request)),
  'the $default route in a named stage': httpEvent,
  'the $default route in the $default stage': (request) => httpEvent({ ...request, stage: '$default' }),
}

for (const [name, eventFor] of Object.entries(GATEWAYS)) {
  test(`patterns are the API's own paths behind ${name}`, async (t) => {
    const status = async (path, headers) =>
      (await withAuth(guard, ok)(eventFor({ method: 'GET', path, headers }))).statusCode
    t.is(await status('/health'), 200)
    t.is(await status('/other', bearer()), 200)
    for (const path of ['/prod/health', '/$default/health', '/health%3F/../other', '/health%23'])
      t.is(await status(path), 401, path)
    for (const path of ['/admin/a', '/ADMIN', '/%61dmin/a', '/a%3F/../admin'])
      t.is(await status(path, bearer()), 403, path)
  })
}

test('a pattern with the base path in it still applies', async (t) => {
  const handler = withAuth(new Guard({ verifier, routes: { '/v1/a': () => false } }), ok)
  t.is((await handler(restEvent({ method: 'GET', path: '/a', basePath: '/v1', headers: bearer() }))).statusCode, 403)
})

test('policies see the parameters that the handler sees, decoded or not', async (t) => {
  for (const [eventFor, expected] of [
    [restEvent, 'a%7C1%2541'],
    [httpEvent, 'a|1%41'],
  ]) {
    const seen = []
    const note = (_, { params }) => seen.push(params.id) > 0
    const handler = withAuth(
      new Guard({ verifier, routes: { '/users/:id': note } }),
      (event) => seen.push(event.pathParameters.id),
      note,
    )
    await handler(
      eventFor({
        method: 'GET',
        path: '/users/a%7C1%2541',
        resource: '/users/{id}',
        params: { id: 'a%7C1%2541' },
        headers: bearer(),
      }),
    )
    t.deepEqual(seen, [expected, expected, expected])
  }
})

test('a user that came with the event is not believed, and the Lambda context is passed on', async (t) => {
  const event = { httpMethod: 'GET', path: '/health', headers: null, requestContext: { user: 'admin', stage: 'prod' } }
  const handler = withAuth(guard, ({ requestContext }, context) => [requestContext, context])
  t.deepEqual(await handler(event, 'context'), [{ user: undefined, stage: 'prod' }, 'context'])
})

test('an event that is no HTTP request never reaches the handler', async (t) => {
  for (const event of [undefined, null, 'ping', { Records: [] }]) {
    await t.throwsAsync(withAuth(guard, ok)(event), { code: 'ERR_OPTION_INVALID' })
  }
})
