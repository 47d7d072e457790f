// Five million mixed calls, failing ones and fresh keys among them. Resident memory must level off.
import { setImmediate as nextTurn } from 'node:timers/promises'
import {
  decrypt,
  Fernet,
  Jwks,
  JwtBuilder,
  KeyPair,
  PublicKey,
  SecretKey,
  Signer,
  TokenError,
  Verifier,
  verify,
} from 'ferrojwt'
import { quantile } from '../race.mjs'

const ALLOWED_GROWTH_MIB = 16

function refused(call) {
  try {
    call()
  } catch (error) {
    if (error instanceof TokenError) return
    throw error
  }
  throw new Error('a bad token was accepted')
}

function accepted(claims, n) {
  if (claims.get('n') !== n) throw new Error('wrong claims')
}

/** Each step makes two calls into the library or more, and is taken every so many turns. */
function steps() {
  const secret = SecretKey.generate('HS256')
  const signer = new Signer(secret, { expiresIn: 60 })
  const caching = new Verifier(secret, { cache: true })
  const sealing = SecretKey.generate('dir')
  const fernet = new Fernet(Fernet.generateKey())
  const pairs = ['ES256', 'EdDSA', 'RS256'].map((alg) => KeyPair.generate(alg))
  const verifier = new Verifier(pairs)
  const built = (n) => new JwtBuilder().claim('n', n)
  return [
    [1, (n) => accepted(caching.verify(signer.sign({ n })), n)],
    [7, (n) => accepted(verify(built(n).keyId(`kid-${n}`).sign(secret), secret), n)],
    [7, (n) => accepted(decrypt(built(n).encrypt(sealing), sealing), n)],
    [11, (n) => refused(() => caching.verify(signer.sign({ n }).replace('.e', '.f')))],
    [11, (n) => refused(() => caching.verify(`Bearer ${signer.sign({ n })}`))],
    [11, (n) => refused(() => caching.verify(built(n).expirationIn(-1).sign(secret)))],
    [13, (n) => refused(() => fernet.decrypt(fernet.encrypt(String(n), { now: 1 }), { maxAge: 1 }))],
    [17, async (n) => accepted(await verifier.verifyAsync(await built(n).signAsync(pairs[n % 101 ? n % 2 : 2])), n)],
    [19, (n) => refused(() => verify(signer.sign({ n }), SecretKey.generate('HS256')))],
    [
      53,
      (n) => {
        const fresh = KeyPair.generate(n % 2 ? 'ES256' : 'EdDSA')
        const source =
          n % 3 ? fresh.toPublicPem() : Jwks.fromJson(Jwks.fromPublicKey(PublicKey.from(fresh.toPublicPem())).toJson())
        accepted(new Verifier(source).verify(built(n).sign(fresh)), n)
      },
    ],
  ]
}

export default async function ({ quick }) {
  const total = quick ? 20_000 : 5_000_000
  const mix = steps()
  const samples = []
  for (let n = 0, calls = 0; calls < total; ) {
    const pending = []
    for (const end = n + 500; n < end; n++) {
      for (const [period, step] of mix) if (n % period === 0) pending.push(step(n))
    }
    calls += pending.length * 2
    await Promise.all(pending)
    await nextTurn()
    samples.push(process.memoryUsage.rss() / 2 ** 20)
  }

  const tenths = Array.from({ length: 10 }, (_, at) =>
    quantile(samples.slice((at * samples.length) / 10, ((at + 1) * samples.length) / 10), 0.5),
  )
  // The first three tenths are left to the heap and the caches to reach their working size.
  const growth = tenths[9] - tenths[3]
  console.log(
    `\n${total.toLocaleString('en-US')} calls. Median resident MiB in each tenth: ${tenths.map(Math.round).join(' ')}`,
  )
  console.log(`  growth from the fourth tenth to the last: ${growth.toFixed(1)} MiB, of ${ALLOWED_GROWTH_MIB} allowed`)
  if (growth > ALLOWED_GROWTH_MIB && !quick) throw new Error('resident memory keeps growing')
}
