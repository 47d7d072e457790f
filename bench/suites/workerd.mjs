// The WebAssembly build against jose, which uses the runtime's own cryptography, both inside workerd.
import { readFileSync } from 'node:fs'
import { WASM } from '../../scripts/platforms/list.mjs'
import { isBuilt } from '../../testbed/release.mjs'
import { workerProject } from '../../testbed/workerd.mjs'
import { race } from '../race.mjs'
import { audience, issuer, workload } from '../workload.mjs'

// A worker's clock is coarse and may stand still while it computes, so a batch is timed from out here. Batches are long
// enough for the request that carries one not to count.
const SLICE_MILLISECONDS = 100

export default async function ({ quick }) {
  if (!isBuilt(WASM)) return console.log(`Left out. Run this first: npm run build:platforms ${WASM}`)
  // Made first: a long pause later would outlast the idle connection to the worker.
  const workloads = ['HS256', 'RS256', 'ES256', 'EdDSA'].map((alg) => workload(alg))
  const { bundle } = await workerProject()
  const { gzipped, start } = await bundle(readFileSync(new URL('../worker.mjs', import.meta.url), 'utf8'))
  const { url, stop } = await start()
  const send = async (path, message) => {
    const response = await fetch(url + path, { method: 'POST', body: JSON.stringify(message) })
    const text = await response.text()
    if (!response.ok) throw new Error(text)
  }
  const entrant = (name) => ({
    async time(count) {
      const begun = performance.now()
      await send('/run', { name, count })
      return ((performance.now() - begun) * 1000) / count
    },
  })
  const pace = quick ? {} : { rounds: 15, sliceMilliseconds: SLICE_MILLISECONDS, warmUpMilliseconds: 1500 }

  console.log(`The bundle, with jose in it, is ${Math.round(gzipped / 1000)} kB gzipped.`)
  try {
    for (const { alg, secret, privatePem, publicPem, payloads, tokens, faulty } of workloads) {
      const keys = { secret: secret && [...secret], privatePem, publicPem }
      await send('/prepare', { alg, issuer, audience, ...keys, payloads, tokens, faulty })
      for (const job of ['verify', 'sign']) {
        const [ours, rivals] = [{ ferrojwt: entrant(`ferrojwt ${job}`) }, { jose: entrant(`jose ${job}`) }]
        await race({ title: `${alg} ${job} in workerd`, ours, rivals, pace })
      }
    }
  } finally {
    await stop()
  }
}
