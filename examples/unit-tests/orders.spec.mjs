import { testIdentity, testIssuer } from 'ferrojwt/testing'
import request from 'supertest'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ordersApp, ordersOf } from './orders.mjs'

const provider = testIssuer()
const app = ordersApp(provider.verifier)
const getOrders = (token) => request(app).get('/orders').auth(token, { type: 'bearer' })

test('a caller gets her own orders', async () => {
  const { body } = await getOrders(provider.token({ sub: 'alice', scope: 'orders:read' }))
  expect(body).toEqual([{ id: 1, owner: 'alice' }])
})

test('a caller without the scope is forbidden', async () => {
  expect((await getOrders(provider.token({ sub: 'alice' }))).status).toBe(403)
})

test('a token is refused once the clock has passed its expiry', async () => {
  const token = provider.token({ scope: 'orders:read' }, { expiresIn: '15m' })
  expect((await getOrders(token)).status).toBe(200)
  vi.setSystemTime(Date.now() + 16 * 60_000)
  onTestFinished(() => vi.useRealTimers())
  expect((await getOrders(token)).status).toBe(401)
})

test('the handler can be called without a request', () => {
  expect(ordersOf(testIdentity({ sub: 'bob' }))).toEqual([{ id: 2, owner: 'bob' }])
})

test('two callers compare as different', () => {
  const [alice, bob] = [testIdentity({ sub: 'alice' }), testIdentity({ sub: 'bob' })]
  expect(alice).not.toEqual(bob)
  expect(alice.claims).not.toEqual(bob.claims)
})
