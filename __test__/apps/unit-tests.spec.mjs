import test from 'ava'
import { installApp } from '../../testbed/app.mjs'

const app = await installApp('unit-tests')

test("a guarded route's tests pass under node:test", async (t) => {
  t.regex(await app.run('npm test'), /pass 5\n. fail 0/)
})

test("a guarded route's tests pass under Vitest", async (t) => {
  t.regex(await app.run('npm run test:vitest'), /Tests +5 passed \(5\)/)
})
