// Times several ways of doing one job against each other, in turns, so that a slow moment of the machine hits all alike.
import { setImmediate as nextTurn } from 'node:timers/promises'

export const settings = { rounds: 41, sliceMilliseconds: 12, warmUpMilliseconds: 150 }

/** Each target of this run that was not met. */
export const missed = []

/** Prints whether a target was met. `race` names the contest in the closing list. */
export function verdict(race, line, met) {
  console.log(`  ${line}: ${met ? 'met' : 'MISSED'}`)
  if (!met) missed.push(`${race}: ${line}`)
}

const AsyncFunction = (async () => {}).constructor
let loops = 0

/**
 * Each entrant gets a loop compiled for it alone. In a shared loop V8 would see many callees and inline none,
 * and what one entrant taught the optimiser would cost the next.
 */
async function entrant(name, side, operation, inFlight) {
  if (operation.time) return { name, side, samples: [], count: 1, time: operation.time }
  const first = operation(0)
  const waits = typeof first?.then === 'function'
  await first
  const loop = waits
    ? new AsyncFunction('run', 'state', `while (state.next < state.end) await run(state.next++) // ${loops++}`)
    : new Function('run', 'state', `for (let i = state.next; i < state.end; i++) run(i) // ${loops++}`)
  const lanes = waits ? inFlight : 1
  let done = 0
  return {
    name,
    side,
    samples: [],
    count: lanes,
    /** Microseconds for each of `count` operations. */
    async time(count) {
      const state = { next: done, end: done + count }
      done += count
      const start = performance.now()
      await Promise.all(Array.from({ length: lanes }, () => loop(operation, state)))
      const elapsed = performance.now() - start
      operation.checkResults?.()
      return (elapsed * 1000) / count
    },
  }
}

async function warmUp(runner, inFlight, timing) {
  const until = performance.now() + timing.warmUpMilliseconds
  do {
    const micros = await runner.time(runner.count)
    const fitting = Math.ceil((timing.sliceMilliseconds * 1000) / micros)
    runner.count = Math.max(inFlight * 2, Math.min(fitting, runner.count * 8))
  } while (performance.now() < until)
}

export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b)
  return sorted[Math.round((sorted.length - 1) * share)]
}

/**
 * One list of samples over another, in the median round. A shared machine has fast and slow spells, and two medians can
 * each fall in a different one, which two turns of one round seldom do.
 */
export function medianRatio(above, below) {
  const ratios = above.map((sample, round) => sample / below[round])
  return quantile(ratios, 0.5)
}

/** The rate of one row of a race over that of another. */
export const lead = (ours, theirs) => medianRatio(theirs.samples, ours.samples)

/**
 * `ours`, `rivals` and `floor` map names to functions. Each does one operation for the index that it is given, and
 * throws if its result is wrong, or leaves that to its own `checkResults`, which is called off the clock. An entrant
 * that times itself is `{ time(count) }`. The parts in `floor` add up to the least that the job could cost.
 * `target` is the ratio that the first of `ours` should reach over the fastest rival.
 */
export async function race({ title, ours, rivals = {}, floor = {}, target, inFlight = 1, pace }) {
  const timing = { ...settings, ...pace }
  const runners = []
  for (const [side, group] of Object.entries({ ours, rivals, floor })) {
    for (const [name, operation] of Object.entries(group)) runners.push(await entrant(name, side, operation, inFlight))
  }
  for (const runner of runners) await warmUp(runner, inFlight, timing)
  for (let round = 0; round < timing.rounds; round++) {
    for (let turn = 0; turn < runners.length; turn++) {
      const runner = runners[(round + turn) % runners.length]
      // Native finalisers run between turns of the event loop, and are not billed to the next entrant.
      await nextTurn()
      runner.samples.push(await runner.time(runner.count))
    }
  }

  const rows = runners.map(({ name, side, samples }) => {
    const median = quantile(samples, 0.5)
    return { name, side, samples, median, spread: (quantile(samples, 0.75) - quantile(samples, 0.25)) / median / 2 }
  })
  const [best] = rows.filter(({ side }) => side === 'rivals').sort((a, b) => lead(rows[0], a) - lead(rows[0], b))
  const least = rows.filter(({ side }) => side === 'floor').reduce((sum, { median }) => sum + median, 0)
  const result = { title, rows, best, least, target, ratio: best && lead(rows[0], best) }
  print(result)
  return result
}

function print({ title, rows, best, least, target, ratio }) {
  console.log(`\n${title}`)
  for (const row of rows) {
    const { name, side, median, spread } = row
    const figures = `${median.toFixed(2).padStart(10)} µs  ±${(spread * 100).toFixed(1).padStart(4)}%`
    const note = side === 'ours' && best ? `${lead(row, best).toFixed(2)}× ${best.name}` : ''
    console.log(`  ${name.padEnd(38)}${figures}  ${note}`.trimEnd())
  }
  if (least > 0)
    allowance(title, `${rows[0].name} over the floor of ${least.toFixed(2)} µs`, rows[0].median, least, 2, 0.05)
  if (target !== undefined && best) verdict(title, `target ${target}×`, ratio >= target)
}

/** Prints whether `cost` is within `micros` or a `share` of `base`, whichever is larger. */
export function allowance(title, what, cost, base, micros, share) {
  const allowed = Math.max(micros, base * share)
  verdict(title, `${what}: ${(cost - base).toFixed(2)} µs, of ${allowed.toFixed(2)} allowed`, cost - base <= allowed)
}

/**
 * An entrant that makes a token from each of `inputs` in turn. A token is compared with the last that passed for its
 * input, or else kept for `check(token, input)`, which runs off the clock.
 */
export function producing(inputs, make, check) {
  const passed = Array.from(inputs, () => '')
  const unchecked = []
  const keep = (token, at) => token === passed[at] || unchecked.push([token, at])
  const operation = (i) => {
    const at = i % inputs.length
    const token = make(inputs[at])
    return typeof token === 'string' ? keep(token, at) : token.then((settled) => keep(settled, at))
  }
  operation.checkResults = () => {
    for (const [token, at] of unchecked.splice(0)) {
      if (!check(token, inputs[at])) throw new Error('a token does not hold what it was made from')
      passed[at] = token
    }
  }
  return operation
}
