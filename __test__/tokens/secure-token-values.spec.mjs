import { isDeepStrictEqual } from 'node:util'
import test from 'ava'
import { generateSalt, generateSecretKey, SecureTokenManager } from 'ferrojwt/tokens'

const settings = { secret: generateSecretKey(), salt: generateSalt(), iterations: 10_000 }
const make = (changes) => new SecureTokenManager({ ...settings, ...changes })

test('managers compare as equal only with the same key and settings, and show no secret for it', (t) => {
  t.true(isDeepStrictEqual(make(), make()))
  for (const changes of [{ secret: generateSecretKey() }, { salt: generateSalt() }, { expiresIn: '1h' }]) {
    t.false(isDeepStrictEqual(make(), make(changes)))
  }
  t.is(JSON.stringify(make()), '{}')
  const compared = JSON.stringify(make().contents.parts)
  t.false(compared.includes(settings.secret) || compared.includes(settings.salt))
})

test("two users' contents and claims compare as different", async (t) => {
  const manager = make()
  const [ada, eve] = ['ada', 'eve'].map((user) => manager.generateToken(user))
  t.false(isDeepStrictEqual(manager.validateToken(ada), manager.validateToken(eve)))
  t.false(isDeepStrictEqual(await manager.verifyAsync(ada), await manager.verifyAsync(eve)))
})
