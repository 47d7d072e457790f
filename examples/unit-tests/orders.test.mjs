import assert from 'node:assert/strict'
import { test } from 'node:test'
import { testIdentity, testIssuer } from 'ferrojwt/testing'
import request from 'supertest'
import { ordersApp, ordersOf } from './orders.mjs'

const provider = testIssuer()
const app = ordersApp(provider.verifier)
const getOrders = (token) => request(app).get('/orders').auth(token, { type: 'bearer' })

test('a caller gets her own orders', async () => {
  const { body } = await getOrders(provider.token({ sub: 'alice', scope: 'orders:read' }))
  assert.deepEqual(body, [{ id: 1, owner: 'alice' }])
})

test('a caller without the scope is forbidden', async () => {
  assert.equal((await getOrders(provider.token({ sub: 'alice' }))).status, 403)
})

test('an expired token is refused', async () => {
  assert.equal((await getOrders(provider.token({ scope: 'orders:read' }, { expiresIn: -60 }))).status, 401)
})

test('the handler can be called without a request', () => {
  assert.deepEqual(ordersOf(testIdentity({ sub: 'bob' })), [{ id: 2, owner: 'bob' }])
})

test('two callers compare as different', () => {
  const [alice, bob] = [testIdentity({ sub: 'alice' }), testIdentity({ sub: 'bob' })]
  assert.notDeepEqual(alice, bob)
  assert.notDeepEqual(alice.claims, bob.claims)
})
