import { spawnSync } from 'node:child_process'

/** Whether `command --version` runs. */
export function isInstalled(command) {
  return spawnSync(command, ['--version'], { stdio: 'ignore' }).status === 0
}

/**
 * Gives ava's `test` if `present`. If not, it says what is missing and gives a `test` whose tests are listed as skipped
 * and whose hooks do not run. With FERROJWT_NO_SKIP=1 it throws instead, which fails the file.
 *
 *     const test = needing(ava, 'redis-server', hasRedis)
 */
export function needing(test, what, present) {
  if (present) return test
  if (process.env.FERROJWT_NO_SKIP === '1')
    throw new Error(`${what} is not installed, and FERROJWT_NO_SKIP=1 allows no skip`)
  console.warn(`SKIPPED: ${what} is not installed, so the tests that need it did not run`)
  const hook = () => Object.assign(() => {}, { always() {} })
  const skip = (title) => test.skip(`${title} (needs ${what})`, () => {})
  return Object.assign(skip, { serial: skip, before: hook(), after: hook(), beforeEach: hook(), afterEach: hook() })
}
