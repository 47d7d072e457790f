import { CROSS_BUILT } from '../../scripts/platforms/list.mjs'

const named = (process.env.FERROJWT_PLATFORMS ?? '').split(/[\s,]+/).filter(Boolean)
const unknown = named.find((name) => !CROSS_BUILT.includes(name))
if (unknown !== undefined)
  throw new Error(`FERROJWT_PLATFORMS names ${unknown}. Choose from: ${CROSS_BUILT.join(', ')}`)

/** The platforms to test: those in FERROJWT_PLATFORMS, or else all that Linux can build. */
export const chosen = named.length > 0 ? named : CROSS_BUILT

/** ava's `test` if `platform` is chosen, and otherwise one that lists its tests as skipped and runs no hook. */
export function testsFor(test, platform) {
  if (chosen.includes(platform)) return test
  const skip = (title) => test.skip(`${title} (${platform} is not chosen)`, () => {})
  return Object.assign(skip, { serial: skip, before() {} })
}
