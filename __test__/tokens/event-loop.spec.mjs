import { createHook } from 'node:async_hooks'
import ava from 'ava'
import { SecretKey } from 'ferrojwt'
import { generateSalt, generateSecretKey, SecureTokenManager, TokenMint } from 'ferrojwt/tokens'
import { audience, issuer, setUp } from '../../testbed/accounts.mjs'

const test = ava.serial
const keys = SecretKey.generate('HS256')

/** Each gives a call that needs neither the network nor another thread. */
const calls = {
  'TokenMint.validateToken'() {
    const mint = new TokenMint({ issuer, audience, purpose: 'link', keys })
    return () => mint.validateToken(mint.generateToken('ada'))
  },
  'SecureTokenManager.verifyAsync'() {
    const manager = new SecureTokenManager({ secret: generateSecretKey(), salt: generateSalt(), iterations: 10_000 })
    const token = manager.generateToken('ada')
    return () => manager.verifyAsync(token)
  },
  async 'Accounts.verifyAsync'(t) {
    const { accounts, join } = await setUp(t, ':memory:', { keys })
    const { accessToken } = await join()
    return () => accounts.verifyAsync(accessToken)
  },
  async 'Accounts.refresh'(t) {
    const { accounts, join } = await setUp(t, ':memory:', { keys, extraClaims: () => ({ scope: 'read' }) })
    let login = await join()
    return async () => {
      login = await accounts.refresh(login.refreshToken)
    }
  },
  async 'Accounts.findUser'(t) {
    const { accounts } = await setUp(t, ':memory:')
    return () => accounts.findUser({ username: 'ada' })
  },
}

for (const [name, prepare] of Object.entries(calls)) {
  test(`a loop that awaits ${name} lets the event loop turn, and sets no timer`, async (t) => {
    const call = await prepare(t)
    let [timers, turned, count] = [0, false, 0]
    const hook = createHook({ init: (_id, type) => (timers += Number(type === 'Timeout')) }).enable()
    t.teardown(() => hook.disable())
    setImmediate(() => (turned = true))
    while (!turned && count++ < 2000) await call()
    t.deepEqual({ turned, timers }, { turned: true, timers: 0 })
  })
}
