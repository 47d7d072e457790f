// ML-DSA beside jose, the one rival that has it. jose needs Node 24.7 or later for it.
import assert from 'node:assert/strict'
import { Signer, Verifier } from 'ferrojwt'
import { importPKCS8, importSPKI, jwtVerify, SignJWT } from 'jose'
import { race } from '../race.mjs'
import { audience, issuer, workload } from '../workload.mjs'

const [major, minor] = process.versions.node.split('.').map(Number)
const joseHasMlDsa = major > 24 || (major === 24 && minor >= 7)
const pace = { rounds: 15 }

async function joseEntrants({ alg, privatePem, publicPem, signing, token, check, faulty }) {
  const [privateKey, publicKey] = [await importPKCS8(privatePem, alg), await importSPKI(publicPem, alg)]
  const header = { alg, typ: 'JWT', kid: 'key-1' }
  const verify = (text) => jwtVerify(text, publicKey, { algorithms: [alg], issuer, audience })
  for (const text of faulty) await assert.rejects(verify(text), 'jose accepted a faulty token')
  return {
    sign: { jose: signing((payload) => new SignJWT(payload).setProtectedHeader(header).sign(privateKey)) },
    verify: { jose: async (i) => check((await verify(token(i))).payload.sub, i) },
  }
}

export default async function ({ quick }) {
  if (!joseHasMlDsa) console.log('jose has no ML-DSA on this Node, so these figures stand alone.')
  for (const alg of ['ML-DSA-44', 'ML-DSA-65', 'ML-DSA-87'].slice(0, quick ? 1 : 3)) {
    const work = workload(alg)
    const [signer, verifier] = [new Signer(work.keys), new Verifier(work.publicKey, { issuer, audience })]
    const rivals = joseHasMlDsa ? await joseEntrants(work) : {}
    const calls = {
      sign: [work.signing((payload) => signer.sign(payload)), work.signing((payload) => signer.signAsync(payload))],
      verify: [
        (i) => work.check(verifier.verify(work.token(i)).sub, i),
        async (i) => work.check((await verifier.verifyAsync(work.token(i))).sub, i),
      ],
    }
    for (const [name, [now, later]] of Object.entries(calls)) {
      const contest = { rivals: rivals[name], target: 1, pace: quick ? {} : pace }
      await race({ ...contest, title: `${alg} ${name}`, ours: { [name]: now, [`${name}Async`]: later } })
      await race({ ...contest, title: `${alg} ${name}, 64 in flight`, ours: { [`${name}Async`]: later }, inFlight: 64 })
    }
  }
}
