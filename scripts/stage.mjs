// Lays out what is published, in .cache/release: each package in npm/, and the main one without any binary.
// Usage: node scripts/stage.mjs <folder of binaries> [platform…]    With no platform named, every one must be there.
import { existsSync } from 'node:fs'
import { PLATFORMS, RELEASED } from './platforms/list.mjs'
import { stageRelease } from './platforms/release.mjs'
import { fail } from './steps.mjs'

const [binaries, ...chosen] = process.argv.slice(2)
if (binaries === undefined || !existsSync(binaries)) {
  fail('Usage: node scripts/stage.mjs <folder of binaries> [platform…]')
}
const unknown = chosen.find((name) => !Object.hasOwn(PLATFORMS, name))
if (unknown !== undefined) fail(`There is no platform ${JSON.stringify(unknown)}.`)

try {
  stageRelease(binaries, chosen.length > 0 ? chosen : RELEASED, '.cache/release')
} catch (error) {
  fail(error.message)
}
