import { coded, formOf, password, runSql, tally, times } from '../../../testbed/accounts.mjs'

export function users(test, fresh) {
  test('a registered user is found by id, name and address, and never with the hash', async (t) => {
    const { accounts, clock } = await fresh(t)
    const user = await accounts.register({ username: ' Jose\u0301 ', email: "O'Neil@Example.com ", password })
    const { now } = clock
    t.deepEqual(user, {
      id: user.id,
      username: 'José',
      email: "O'Neil@Example.com",
      active: true,
      createdAt: now,
      updatedAt: now,
    })
    for (const query of [{ id: user.id }, { username: 'JOSÉ' }, { email: " o'neil@example.COM" }]) {
      t.deepEqual(await accounts.findUser(query), user)
    }
    t.deepEqual(await accounts.listUsers(), { users: [user], next: undefined })
  })

  test('text that a database might choke on finds nobody', async (t) => {
    const { accounts, join, login } = await fresh(t)
    await join()
    for (const text of ['', 'ada\0', '\ud800', "' OR '1'='1", '%', 'ad_', '$1', 'x'.repeat(100_000)]) {
      for (const field of ['id', 'username', 'email']) t.is(await accounts.findUser({ [field]: text }), undefined)
      await t.throwsAsync(login(text), coded('ERR_CREDENTIALS_INVALID'))
      await t.throwsAsync(accounts.deactivate(text), coded('ERR_USER_NOT_FOUND'))
    }
  })

  test('names and addresses are unique whatever their case, spaces and Unicode form', async (t) => {
    const { accounts } = await fresh(t)
    const spellings = [
      ['alice', 'ALICE', ' alice\t', 'ａｌｉｃｅ'],
      ['zoë', 'zoe\u0308', 'ZOË'],
      ['straße', 'STRASSE', 'STRAẞE'],
      ['οδος', 'ΟΔΟΣ', 'οδοσ'],
      ['kim', '\u212aim', 'kım'],
      ['한글', '한글'.normalize('NFD')],
    ]
    for (const [first, ...others] of spellings) {
      await accounts.register(formOf(first))
      for (const other of others) {
        const email = other.replace(/\S+/, '$&@example.com')
        for (const [field, value] of Object.entries({ username: other, email })) {
          const form = { ...formOf('new'), [field]: value }
          t.is((await t.throwsAsync(accounts.register(form), coded('ERR_USER_EXISTS'))).field, field)
        }
      }
    }
    await t.notThrowsAsync(accounts.register(formOf('zoe')), 'an accent makes another name')
  })

  test('the database itself refuses a second row with a taken key', async (t) => {
    const { join, address } = await fresh(t)
    await join()
    for (const [name, email] of [
      ['ada', 'other'],
      ['other', 'ada@example.com'],
    ]) {
      const insert = `INSERT INTO ferrojwt_users VALUES ('id', 'x', '${name}', 'x', '${email}', 'x', 1, 0, 0, 0)`
      await t.throwsAsync(runSql(address, insert), { message: /unique/i })
    }
  })

  test('of 50 concurrent registrations of one name, one succeeds', async (t) => {
    const { accounts } = await fresh(t)
    const attempts = times(50, (i) => accounts.register({ ...formOf(`user${i}`), username: i % 2 ? 'Ada' : 'ada' }))
    t.deepEqual(await tally(attempts), { ok: 1, ERR_USER_EXISTS: 49 })
    t.is((await accounts.listUsers()).users.length, 1)
  })

  test('pages give each user once, in order, while others register', async (t) => {
    const { accounts } = await fresh(t)
    const names = ['b', 'B-2', 'b.1', 'Carl', 'z', 'é']
    for (const name of names.toReversed()) await accounts.register(formOf(name))
    const pages = []
    let after
    do {
      const page = await accounts.listUsers({ limit: 2, after })
      pages.push(page.users.map((user) => user.username))
      await accounts.register(formOf(`a${pages.length}`))
      after = page.next
    } while (after !== undefined)
    t.deepEqual(pages, [names.slice(0, 2), names.slice(2, 4), names.slice(4)])
    await t.throwsAsync(accounts.listUsers({ after: 'AA' }), coded('ERR_FIELD_INVALID'))
    await t.throwsAsync(accounts.listUsers({ limit: 1001 }), coded('ERR_OPTION_INVALID'))
  })

  test('pages can hold only the active users or only the others, also from a store that cannot filter', async (t) => {
    const { accounts, build, store } = await fresh(t)
    for (const name of 'abcdefg') {
      const { id } = await accounts.register(formOf(name))
      if ('bcdg'.includes(name)) await accounts.deactivate(id)
    }
    const unfiltered = build({ store: { ...store, listUsers: (after, limit) => store.listUsers(after, limit) } })
    for (const view of [accounts, unfiltered]) {
      for (const [active, expected] of [
        [true, ['ae', 'f']],
        [false, ['bc', 'dg']],
      ]) {
        const first = await view.listUsers({ active, limit: 2 })
        const second = await view.listUsers({ active, limit: 2, after: first.next })
        const names = [first, second].map(({ users }) => users.map((user) => user.username).join(''))
        t.deepEqual([names, second.next], [expected, undefined])
      }
    }
    await t.throwsAsync(accounts.listUsers({ active: 'false' }), coded('ERR_OPTION_INVALID'))
  })

  test('a change to an unknown user is refused', async (t) => {
    const { accounts } = await fresh(t)
    const id = crypto.randomUUID()
    const changes = [
      accounts.setPassword(id, password),
      accounts.changePassword(id, { currentPassword: password, newPassword: password }),
      accounts.deactivate(id),
      accounts.activate(id),
      accounts.logoutAll(id),
    ]
    t.deepEqual(await tally(changes), { ERR_USER_NOT_FOUND: 5 })
  })
}
