import { parse } from 'node:querystring'
import test from 'ava'
import fc from 'fast-check'
import { AccountError } from 'ferrojwt'
import { coded, formOf, password, setUp } from '../../testbed/accounts.mjs'

const refused = {
  username: {
    null: null,
    'a list': ['ada'],
    blank: '  ',
    'too long': 'a'.repeat(65),
    'holding a NUL': 'ada\0',
    'holding a lone surrogate': 'ada\ud800',
    'holding a line break': 'ada\nbob',
    'holding markup': '<b>ada</b>',
    'holding a zero-width joiner': 'a\u200dda',
    'holding a letter that draws nothing': 'ada\u3164',
    'holding a direction mark': '\u202eada',
    'hiding a slash': 'ada½',
    'a path': '..',
    "someone else's address": 'bob@example.com',
    'an address with a full-width @': 'bob＠example.com',
  },
  email: {
    missing: undefined,
    'without @': 'ada.example.com',
    'without a dot in its domain': 'ada@example',
    'two addresses': 'ada@example.com,bob@example.com',
    'with a display name': 'Ada <ada@example.com>',
    'holding a mail header': 'ada@example.com\r\nBcc: eve@example.com',
    'holding a NUL': 'ada\0@example.com',
    'holding a lone surrogate': 'ada\udc00@example.com',
    'with two dots in a row': 'ada@example..com',
    'too long': `${'a'.repeat(243)}@example.com`,
  },
  password: {
    missing: undefined,
    'a number': 12_345_678,
    'too short': 'hunter2',
    'seven characters in fourteen code units': '🔑'.repeat(7),
    'too long': 'hunter2'.repeat(147),
    'holding a lone surrogate': 'hunter2 \ud800',
  },
}
for (const [field, cases] of Object.entries(refused)) {
  for (const [name, value] of Object.entries(cases)) {
    test(`${field} is refused when it is ${name}`, async (t) => {
      const { accounts } = await setUp(t, ':memory:')
      const error = await t.throwsAsync(
        accounts.register({ ...formOf('ada'), [field]: value }),
        coded('ERR_FIELD_INVALID'),
      )
      t.like(error, { field, status: 400 })
      t.notRegex(error.message, /hunter2/)
      t.deepEqual((await accounts.listUsers()).users, [])
    })
  }
}

test("names in any script are taken, and so is the user's own address", async (t) => {
  const { accounts, login } = await setUp(t, ':memory:')
  for (const [index, username] of [
    'x',
    'user_1.a-b',
    '山田',
    'प्रिया',
    'سارة',
    'a'.repeat(64),
    'U6@example.com',
  ].entries()) {
    const user = await accounts.register({ username, email: `u${index}@example.com`, password })
    t.is(user.username, username)
    t.deepEqual((await login(username)).user, user)
  }
})

test('every letter that has a case finds the same key in each of its cases and forms', async (t) => {
  const { accounts, store } = await setUp(t, ':memory:')
  store.findUser = async (_by, key) => ({ username: key })
  const keyOf = async (username) => (await accounts.findUser({ username }))?.username
  const split = []
  for (let point = 0; point < 0x20000; point++) {
    const letter = String.fromCodePoint(point)
    if (!/(?=\p{L})\p{Changes_When_Casemapped}/u.test(letter)) continue
    const name = `a${letter}`
    const key = await keyOf(name)
    if (key === undefined) continue
    for (const form of [name.toUpperCase(), name.toLowerCase(), name.normalize('NFD'), name.normalize('NFKD'), key]) {
      if ((await keyOf(form)) !== key) split.push(letter)
    }
  }
  t.is(await keyOf('aẞ'), 'ass')
  t.deepEqual(split, [])
})

test('a form that is no object, or has a field too many, is refused', async (t) => {
  const { accounts } = await setUp(t, ':memory:')
  const invalid = coded('ERR_FIELD_INVALID')
  for (const form of [undefined, null, 'ada', [], { ...formOf('ada'), active: false }]) {
    for (const method of ['register', 'login', 'findUser']) await t.throwsAsync(accounts[method](form), invalid)
  }
  await t.throwsAsync(accounts.findUser({}), invalid)
  await t.throwsAsync(accounts.findUser({ id: 'a', username: 'b' }), invalid)
  await t.throwsAsync(accounts.login({ username: { $ne: '' }, password }), invalid)
})

test('a body that was parsed wrongly, or not at all, is refused without showing its password', async (t) => {
  const { accounts } = await setUp(t, ':memory:')
  const body = JSON.stringify({ username: 'ada', password })
  const refusal = async (form) => (await t.throwsAsync(accounts.login(form), coded('ERR_FIELD_INVALID'))).message
  for (const form of [parse(body), body, Buffer.from(body)]) t.notRegex(await refusal(form), /horse/)
  t.regex(await refusal(Buffer.from(body)), /found bytes/)
  t.regex(await refusal({ userName: 'ada', password }), /no field "userName"/)
})

test('minPasswordLength binds new passwords and locks nobody out', async (t) => {
  const { build, join } = await setUp(t, ':memory:')
  const { user } = await join()
  const strict = build({ minPasswordLength: password.length + 1 })
  await t.throwsAsync(strict.register(formOf('bob')), coded('ERR_FIELD_INVALID'))
  await t.throwsAsync(strict.setPassword(user.id, password), coded('ERR_FIELD_INVALID'))
  await t.notThrowsAsync(strict.login({ username: 'ada', password }))
})

test('any text as a username is either refused as a field, or can log in', async (t) => {
  const { accounts, login } = await setUp(t, ':memory:')
  const text = fc.string({
    unit: fc.oneof(fc.constantFrom(...'aZß İς\u0301\u0345.'), fc.string({ unit: 'binary', maxLength: 1 })),
    maxLength: 5,
  })
  let count = 0
  const property = fc.asyncProperty(text, async (username) => {
    const user = await accounts
      .register({ username, email: `u${count++}@example.com`, password })
      .catch((error) => error)
    if (user instanceof Error) t.true(user instanceof AccountError)
    else t.deepEqual((await login(username)).user, user)
  })
  await fc.assert(property, { seed: 1, numRuns: 300 })
  t.true((await accounts.listUsers()).users.length > 20)
})
