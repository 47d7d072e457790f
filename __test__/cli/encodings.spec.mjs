// Files as editors and shells save them.
import { createHmac, createPrivateKey } from 'node:crypto'
import test from 'ava'
import { decodeUnverified, Jwks, KeyPair, SecretKey, Signer, verify } from 'ferrojwt'
import { folder, wrongUse } from './run.mjs'

const keys = KeyPair.generate('EdDSA', { kid: 'clé' })
const secret = SecretKey.generate('HS256', { kid: 'clé' })
const CLAIMS = { name: 'Zoë 李', exp: 4_000_000_000 }
const token = new Signer(keys).sign(CLAIMS)
const pretty = (value) => `${JSON.stringify(value, null, 2)}\n`.replaceAll('\n', '\r\n')
const utf16 = (text) => Buffer.from(text, 'utf16le')
const SIGN = 'sign --expires-in 1h'

const ENCODINGS = {
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16, as PowerShell writes it': (text) => utf16(`\ufeff${text}`),
  'big-endian UTF-16 with no mark': (text) => utf16(text).swap16(),
}

for (const [encoding, save] of Object.entries(ENCODINGS)) {
  test(`claims, tokens, keys and key sets are read in ${encoding}`, async (t) => {
    const { run } = folder(t, {
      'secret.jwk': save(pretty(secret.toJwk())),
      'secret.hex': save(`${Buffer.from(secret.toJwk().k, 'base64url').toString('hex')}\r\n`),
      'jwks.json': save(pretty(Jwks.fromPublicKey(keys))),
    })
    const signed = await run('sign - --key secret.jwk', { input: save(pretty(CLAIMS)) })
    t.is(signed.stderr, '')
    t.like(verify(signed.stdout.trim(), secret), { header: { kid: 'clé' }, payload: CLAIMS })
    for (const [source, text] of [
      ['--secret-file secret.hex --secret-encoding hex', signed.stdout],
      ['--jwks jwks.json', `${token}\r\n`],
    ]) {
      const { stdout, stderr } = await run(`verify --json ${source}`, { input: save(text) })
      t.like({ stderr, ...JSON.parse(stdout) }, { stderr: '', verified: true, payload: CLAIMS })
    }
  })
}

test('text in an encoding that cannot be told is refused, with the cause', async (t) => {
  const latin1 = (value) => Buffer.from(pretty(value), 'latin1')
  const { run } = folder(t, { 'secret.jwk': latin1(secret.toJwk()), 'key.pem': keys.toPrivatePem() })
  wrongUse(t, await run('sign - --key key.pem', { input: latin1({ name: 'Zoë' }) }), /claims is not UTF-8/)
  wrongUse(t, await run('sign --key secret.jwk'), /JWK is not UTF-8/)
  const { status, stderr } = await run('inspect', { input: Buffer.from(`\x93${token}\x94`, 'latin1') })
  t.is(status, 1)
  t.regex(stderr, /not UTF-8/)
})

test('claims that are not JSON are refused with the line', async (t) => {
  const { run } = folder(t, { 'key.pem': keys.toPrivatePem() })
  wrongUse(t, await run('sign - --key key.pem', { input: '{\n"a": 1,\n“b”: 2}' }), /line 3, and it has curly quotes/)
})

test('an argument that lost bytes is a warning', async (t) => {
  const { stderr } = await folder(t, { 'key.pem': keys.toPrivatePem() }).run(`${SIGN} --key key.pem --subject Zo\ufffd`)
  t.regex(stderr, /^Warning: an argument has bytes that are not UTF-8/)
})

const TEXT = 'a secret of at least thirty-two bytes'
const RANDOM = Buffer.from(`\x01\x80${TEXT}`, 'latin1')
for (const [what, bytes, warning, ending = ''] of [
  ['a line ending', Buffer.from(TEXT), undefined, '\r\n'],
  ['random bytes', RANDOM],
  ['a byte-order mark', Buffer.from(`\ufeff${TEXT}`), 'byte-order mark'],
  ['UTF-16', utf16(`\ufeff${TEXT}\r\n`), 'byte-order mark'],
  ['UTF-16 with no mark', utf16(TEXT), 'UTF-16'],
  ['an empty last line', Buffer.from(`${TEXT}\n`), 'empty line', '\n'],
  ['two lines', Buffer.from(`${TEXT}\r\n${TEXT}`), 'more than one line'],
  ['a no-break space', Buffer.from(TEXT.replace(' ', '\u00a0')), 'no-break space'],
  ['a decomposed accent', Buffer.from(`${TEXT}e\u0301`), 'accent'],
  ['Latin-1', Buffer.from(`${TEXT}é`, 'latin1'), 'not UTF-8'],
  ['random bytes that end like a line', RANDOM, 'line ending was dropped', '\n'],
]) {
  test(`a secret file with ${what} is exact, with ${warning ? 'one' : 'no'} warning`, async (t) => {
    const { run } = folder(t, { secret: Buffer.concat([bytes, Buffer.from(ending)]) })
    const { stdout, stderr } = await run(`${SIGN} --secret-file secret --secret-encoding utf8`)
    const [header, payload, signature] = stdout.trim().split('.')
    t.is(signature, createHmac('sha256', bytes).update(`${header}.${payload}`).digest('base64url'))
    t.regex(stderr, warning ? new RegExp(`^Warning: .*${warning}.*\n$`) : /^$/)
  })
}

// Two words of six letters in cp1251.
const [PASSPHRASE, ANOTHER] = ['efe0f0eeebfc', 'f1e5eaf0e5f2'].map((hex) => Buffer.from(hex, 'hex'))

test("a passphrase file's bytes are the passphrase, as for OpenSSL", async (t) => {
  const { run, read } = folder(t, { right: Buffer.concat([PASSPHRASE, Buffer.from('\n')]), wrong: ANOTHER })
  t.like(await run('keygen key.pem --alg EdDSA --passphrase-file right'), { status: 0, stderr: '' })
  t.is(createPrivateKey({ key: read('key.pem'), passphrase: PASSPHRASE }).asymmetricKeyType, 'ed25519')
  t.like(await run(`${SIGN} --key key.pem --passphrase-file right`), { status: 0, stderr: '' })
  wrongUse(t, await run(`${SIGN} --key key.pem --passphrase-file wrong`), /passphrase/)
})

const encrypted = (passphrase) =>
  createPrivateKey(keys.toPrivatePem()).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase })

test('a key whose passphrase was misread as UTF-8 when it was made opens, with a warning', async (t) => {
  const { run } = folder(t, { 'key.pem': encrypted(PASSPHRASE.toString()), right: PASSPHRASE })
  const { stdout, stderr } = await run(`${SIGN} --key key.pem --passphrase-file right --subject ada`)
  t.is(verify(stdout.trim(), keys.publicKey).sub, 'ada')
  t.regex(stderr, /^Warning: .*other passphrases open it.*\(FERROJWT_LOSSY_PASSPHRASE\)\n$/)
})

test('a mark that makes a passphrase wrong is named', async (t) => {
  const { run } = folder(t, { 'key.pem': encrypted('open sesame'), marked: '\ufeffopen sesame' })
  wrongUse(t, await run(`${SIGN} --key key.pem --passphrase-file marked`), /byte-order mark/)
})

test('a key set in a file can be over 1 MiB', async (t) => {
  const large = JSON.stringify({ ...Jwks.fromPublicKey(keys).toJSON(), note: 'x'.repeat(2_000_000) })
  t.is((await folder(t, { large }).run(`verify ${token} --jwks large`)).status, 0)
})

for (const [file, published] of [
  ['key.pem', 'key.pub.pem'],
  ['key.jwk', 'key.pub.jwk'],
]) {
  test(`an ML-DSA key in ${file} signs what its key set verifies`, async (t) => {
    const { run } = folder(t)
    await run(`keygen ${file} --alg ML-DSA-65`)
    const signed = (await run(`${SIGN} --key ${file} --subject ada`)).stdout.trim()
    t.is(decodeUnverified(signed).header.alg, 'ML-DSA-65')
    const jwks = (await run(`jwks ${published}`)).stdout
    t.is((await folder(t, { jwks }).run('verify --jwks jwks', { input: signed })).status, 0)
  })
}
