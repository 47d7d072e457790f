// A key earns its table only after many tokens, so a race could otherwise start on the stock path.
import { Verifier } from 'ferrojwt'
import { hasTable, TABLED_ALGORITHMS } from '../dist/src/main/jwt/precompute.js'
import { ALGORITHMS } from '../dist/src/main/keys/signature-algorithms.js'
import { audience, issuer } from './workload.mjs'

/** A verifier with `precompute` for the workload's key, once that key has its table, if this CPU gives it one. */
export async function tabledVerifier({ alg, publicKey, token }) {
  const verifier = new Verifier(publicKey, { issuer, audience, precompute: true })
  const tokens = Array.from({ length: 1000 }, (_, i) => token(i))
  // Longer than the minute for which an idle key of an earlier suite may keep its place.
  const deadline = performance.now() + 90_000
  while (TABLED_ALGORITHMS.has(ALGORITHMS.get(alg).index) && !hasTable(publicKey)) {
    if (performance.now() > deadline) throw new Error('the key was given no table')
    await verifier.verifyMany(tokens)
  }
  return verifier
}
