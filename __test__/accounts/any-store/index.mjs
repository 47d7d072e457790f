import { setUp } from '../../../testbed/accounts.mjs'
import { browsers } from './browsers.mjs'
import { durability } from './durability.mjs'
import { logins } from './logins.mjs'
import { sessions } from './sessions.mjs'
import { users } from './users.mjs'

/** The tests that every store passes. `newDatabase(t)` resolves to the address of an empty one. */
export function testStore(test, newDatabase) {
  const fresh = async (t, options) => setUp(t, await newDatabase(t), options)
  for (const suite of [users, logins, sessions, browsers, durability]) suite(test, fresh, newDatabase)
}
