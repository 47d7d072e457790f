import crypto from 'node:crypto'
import test from 'ava'
import { JwtBuilder, verifyAsync } from 'ferrojwt'
import { hashPassword, verifyPassword } from 'ferrojwt/accounts'
import { cheap, coded, keys, password, tally, times } from '../../testbed/accounts.mjs'

// The queue of hashes belongs to the process, so these tests take turns.

test.serial("a hash is Argon2id with OWASP's parameters and a salt of its own", async (t) => {
  const [first, second] = await Promise.all([hashPassword(password), hashPassword(password)])
  t.regex(first, /^\$argon2id\$v=19\$m=19456,t=2,p=1\$[A-Za-z0-9+/]{22}\$[A-Za-z0-9+/]{43}$/)
  t.not(first, second)
  t.true(await verifyPassword(password, first))
  t.false(await verifyPassword(`${password} `, first))
})

if (crypto.argon2Sync !== undefined) {
  test.serial("Node's own Argon2id computes the same hash", async (t) => {
    const [salt, output] = (await hashPassword('pässword', { ...cheap, parallelism: 2 })).split('$').slice(-2)
    const inputs = { message: 'pässword', nonce: Buffer.from(salt, 'base64'), tagLength: 32 }
    const expected = crypto.argon2Sync('argon2id', { ...inputs, memory: 128, passes: 1, parallelism: 2 })
    t.deepEqual(Buffer.from(output, 'base64'), expected)
  })
}

const pairs = {
  'an accent matches however it is composed': ['caf\u00e9', 'cafe\u0301', true],
  'letter case counts': ['secret', 'Secret', false],
  'a NUL does not end a password': ['one\0two', 'one', false],
  'the last of 1,024 bytes counts': ['x'.repeat(1024), `${'x'.repeat(1023)}y`, false],
  'a longer password is not cut to fit': ['x'.repeat(1024), 'x'.repeat(1025), false],
  'a lone surrogate is not the replacement character': ['a\ufffd', 'a\ud800', false],
  'the empty password matches nothing': ['x', '', false],
}
for (const [title, [set, given, matches]] of Object.entries(pairs)) {
  test.serial(title, async (t) => {
    const hash = await hashPassword(set, cheap)
    t.true(await verifyPassword(set, hash))
    t.is(await verifyPassword(given, hash), matches)
  })
}

test.serial('what cannot be a password is not hashed', async (t) => {
  for (const bad of ['', 'x'.repeat(1025), 'é'.repeat(513), 'a\ud800', undefined, 5, Buffer.from('x'), ['x']]) {
    await t.throwsAsync(hashPassword(bad), coded('ERR_FIELD_INVALID'))
  }
  await t.throwsAsync(verifyPassword(undefined, await hashPassword('x', cheap)), coded('ERR_FIELD_INVALID'))
})

test.serial('a hash that is unreadable or too costly is an error that does not repeat it', async (t) => {
  const hash = await hashPassword(password, cheap)
  const costly = [hash.replace('m=128', 'm=4294967295'), hash.replace('t=1', 't=4294967295')]
  for (const bad of [...costly, password, '', hash.slice(0, -44), hash.repeat(100), undefined, {}]) {
    t.notRegex((await t.throwsAsync(verifyPassword(password, bad), coded('ERR_OPTION_INVALID'))).message, /horse/)
  }
})

test.serial("a cost below OWASP's needs allowWeak, and one above the cap is refused", async (t) => {
  for (const cost of [{ memory: 19_455 }, { iterations: 1 }, { memory: 262_145 }, { iterations: 17 }, { time: 3 }]) {
    await t.throwsAsync(hashPassword(password, cost), coded('ERR_OPTION_INVALID'))
  }
  t.regex(await hashPassword(password, { memory: 7168, iterations: 5 }), /m=7168,t=5,p=1/)
})

test.serial('the queue turns away what does not fit, and has room again afterwards', async (t) => {
  t.deepEqual(await tally(times(520, () => hashPassword(password, cheap))), { ok: 512, ERR_RATE_LIMITED: 8 })
  await t.notThrowsAsync(hashPassword(password, cheap))
})

test.serial('a token is verified ahead of hashes that were queued before it', async (t) => {
  const token = new JwtBuilder().subject('ada').sign(keys)
  let finished = 0
  const flood = times(40, () => hashPassword(password).then(() => finished++))
  await verifyAsync(token, keys)
  t.true(finished < 30, `${finished} of 40 hashes went first`)
  await Promise.all(flood)
})
