// Each packed package, installed by npm for its platform, on a real or an emulated machine of that kind.
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { execute, release } from '../../testbed/release.mjs'
import { chosen } from './chosen.mjs'
import { checksOf } from './fixtures/checks.mjs'
import { RUNTIMES } from './runtimes.mjs'

const TITLES = [...Object.keys(checksOf()), 'runs in two worker threads', 'runs the other entries']

let install
test.before(async () => {
  install = await release(chosen)
})

for (const platform of chosen) {
  if (!(platform in RUNTIMES)) {
    test.skip(`${platform} cannot be run on this machine, and is only inspected`, () => {})
    continue
  }
  const { how, start, machine, npm } = RUNTIMES[platform]
  test.serial(`${platform}, ${how}: signing, keys, encryption, the pool, workers and tables`, async (t) => {
    const [{ command, env }, { folder, installed }] = await Promise.all([start(), install(...npm)])
    t.deepEqual(installed, [platform])

    cpSync('node_modules/jose', join(folder, 'node_modules/jose'), { recursive: true })
    cpSync('__test__/package/fixtures/smoke.cjs', join(folder, 'smoke.cjs'))
    cpSync('__test__/platforms/fixtures', folder, { recursive: true })
    await execute(folder, [...command, 'run-checks.mjs', platform, 'outcomes.json'], env)
    t.deepEqual(JSON.parse(readFileSync(join(folder, 'outcomes.json'), 'utf8')), {
      machine,
      outcomes: Object.fromEntries(TITLES.map((title) => [title, 'passed'])),
    })
  })
}
