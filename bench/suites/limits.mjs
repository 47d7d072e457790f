// How quickly input past a limit is refused, and how time grows with size below the limits.
import { decodeUnverified, decryptJwe, encryptJwe, Fernet, Jwks, KeyPair, SecretKey, Signer, verify } from 'ferrojwt'
import { oversized } from '../../testbed/oversized.mjs'
import { quantile } from '../race.mjs'

const SIZES = [16, 128, 1024].map((kilobytes) => kilobytes * 1000)

function milliseconds(call, times) {
  const samples = Array.from({ length: times }, () => {
    const start = performance.now()
    call()
    return performance.now() - start
  })
  return quantile(samples, 0.5)
}

/** For each kind of input, what makes a call that handles about `size` bytes of it. */
function growing() {
  const secret = SecretKey.generate('HS256')
  const direct = SecretKey.generate('dir')
  const fernet = new Fernet(Fernet.generateKey())
  const signer = new Signer(secret)
  const large = { maxTokenBytes: 2 ** 24 }
  const jwk = KeyPair.generate('EdDSA').publicKey.toJwk()
  const verifying = (make) => (size) => {
    const token = signer.sign(make(size))
    return () => verify(token, secret, large).payload
  }
  const names = (size) => Object.fromEntries(Array.from({ length: size / 16 }, (_, n) => [`n${1e9 + n}`, 1]))
  const prepared = (make, call) => (size) => call.bind(undefined, make(size))
  return {
    'sign, many claims': prepared(names, (payload) => signer.sign(payload)),
    'verify, many claims': verifying(names),
    'verify, many lists': verifying((size) => ({ a: Array(size / 8).fill([[[1]]]) })),
    'verify, wide integers': verifying((size) => ({ a: Array(size / 20).fill(2n ** 62n) })),
    'verify, digits and escapes': verifying((size) => ({ a: `:${'1'.repeat(17)}"`.repeat(size / 20) })),
    'read, many header members': prepared(
      (size) => new Signer(secret, { header: names(size) }).sign({}),
      (token) => decodeUnverified(token, large),
    ),
    'decrypt a JWE': prepared(
      (size) => encryptJwe('a'.repeat(size), direct),
      (token) => decryptJwe(token, direct, large),
    ),
    'encrypt with Fernet': prepared(
      (size) => 'a'.repeat(size),
      (text) => fernet.encrypt(text),
    ),
    'read a key set': prepared(
      (size) => JSON.stringify({ keys: Array(size / 4000).fill({ ...jwk, note: 'a'.repeat(3900) }) }),
      Jwks.fromJson,
    ),
  }
}

export default function ({ quick }) {
  const times = quick ? 1 : 21
  console.log('\nMilliseconds to refuse')
  for (const { name, refuse } of oversized())
    console.log(`  ${name.padEnd(44)}${milliseconds(refuse, times).toFixed(3).padStart(8)}`)

  console.log(`\nNanoseconds for each byte, at ${SIZES.map((size) => `${size / 1000} KB`).join(', ')}`)
  for (const [name, make] of Object.entries(growing())) {
    const costs = SIZES.map((size) => ((milliseconds(make(size), times) * 1e6) / size).toFixed(1).padStart(8))
    console.log(`  ${name.padEnd(28)}${costs.join('')}`)
  }
}
