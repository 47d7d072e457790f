// All 13 algorithms at three sizes of token. It ends with a table of them.
import { Signer, Verifier } from 'ferrojwt'
import { startFloor } from '../floor.mjs'
import { race } from '../race.mjs'
import { rivalSigners, rivalVerifiers } from '../rivals.mjs'
import { tabledVerifier } from '../tabled.mjs'
import { audience, issuer, workload } from '../workload.mjs'

const ALGORITHMS = [...['HS', 'RS', 'PS', 'ES'].flatMap((type) => [256, 384, 512].map((bits) => type + bits)), 'EdDSA']
const KILOBYTES = [0.4, 4, 40]

/** 78 races would take ten minutes at the usual pace. */
const pace = { rounds: 23, sliceMilliseconds: 6, warmUpMilliseconds: 60 }

function cell({ rows: [{ median }], ratio, least }) {
  const farFromFloor = median - least > Math.max(2, least * 0.05)
  return `${median.toFixed(median < 100 ? 1 : 0)} (${ratio.toFixed(2)}×)${farFromFloor ? ' †' : ''}`
}

export default async function ({ quick }) {
  const floor = startFloor()
  const lines = []
  for (const alg of ALGORITHMS) {
    const cells = []
    for (const kilobytes of quick ? KILOBYTES.slice(-1) : KILOBYTES) {
      const work = workload(alg, kilobytes)
      const signer = new Signer(work.keys)
      const tabled = alg === 'ES256' || alg === 'EdDSA'
      const verifier = tabled ? await tabledVerifier(work) : new Verifier(work.publicKey, { issuer, audience })
      for (const [operation, ours, rivals] of [
        ['sign', { Signer: work.signing((payload) => signer.sign(payload)) }, await rivalSigners(work)],
        ['verify', { Verifier: (i) => work.check(verifier.verify(work.token(i)).sub, i) }, await rivalVerifiers(work)],
      ]) {
        const title = `${alg} ${operation}, ${work.tokens[0].length} bytes`
        cells.push(cell(await race({ title, ours, rivals, floor: floor[operation](work), pace: quick ? {} : pace })))
      }
    }
    lines.push(`| ${alg} | ${cells.join(' | ')} |`)
  }
  floor.stop()
  console.log(
    `\nµs (ratio): sign and verify at each size. † is more than 2 µs and 5% above the floor.\n${lines.join('\n')}`,
  )
}
