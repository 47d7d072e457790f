import express from 'express'
import { authenticate, authorize } from 'ferrojwt/express'
import { Guard, scopes } from 'ferrojwt/http'

const ORDERS = [
  { id: 1, owner: 'alice' },
  { id: 2, owner: 'bob' },
]

export const ordersOf = (identity) => ORDERS.filter(({ owner }) => owner === identity.userId)

/** The verifier is an argument, so that a test can give its own. */
export function ordersApp(verifier) {
  const app = express().use(authenticate(new Guard({ verifier })))
  app.get('/orders', authorize(scopes.all('orders:read')), (req, res) => res.json(ordersOf(req.auth)))
  return app
}
