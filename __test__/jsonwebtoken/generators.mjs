// Inputs for the differential test: mostly sound, so that every check is reached, with faults mixed in.
import fc from 'fast-check'

export const NOW = 1_800_000_000

const of = fc.constantFrom
export const mostly = (usual, rare, weight = 12) =>
  fc.oneof({ arbitrary: usual, weight }, { arbitrary: rare, weight: 1 })

/** An object in which each member is present about one time in `odds`. */
function sparse(members, odds) {
  const entries = Object.entries(members).map(([name, values]) =>
    mostly(
      fc.constant([]),
      values.map((value) => [[name, value]]),
      odds - 1,
    ),
  )
  return fc.tuple(...entries).map((lists) => Object.fromEntries(lists.flat()))
}

const merged = (...parts) => fc.tuple(...parts).map((objects) => Object.assign({}, ...objects))
const junk = of(undefined, null, true, 0, 1.5, '', 'junk', [], ['a', 1], {})
const name = of('a', 'b', 'a', 'ünï 😀')
const names = fc.oneof(name, fc.array(name, { maxLength: 3 }))
const instant = fc.oneof(fc.integer({ min: NOW - 3, max: NOW + 3 }), of(NOW - 3600, NOW + 3600, NOW + 0.5, 1, -1))
const flag = fc.boolean()

const UNITS = `ms msec msecs millisecond milliseconds s sec secs second seconds m min mins minute minutes h hr hrs hour
  hours d day days w week weeks y yr yrs year years H Days MS mo wk hs constructor`.split(/\s+/)
export const spanText = fc
  .tuple(
    mostly(
      of('0', '1', '2', '90', '1500', '-1', '1.5', '.5', '-.25'),
      of('', '1.', '+1', '1e3', ' 1', '9'.repeat(101)),
      5,
    ),
    of('', '', ' ', '  '),
    mostly(of(...UNITS), of('', 's ', 's\n'), 5),
  )
  .map((parts) => parts.join(''))
const span = fc.oneof(fc.integer({ min: -3, max: 3 }), spanText)

const custom = fc.dictionary(of('role', 'data', 'é', '0', 'a.b'), fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' }), {
  maxKeys: 2,
  noNullPrototype: true,
})

const time = mostly(instant, junk)
export const claims = merged(
  sparse({ iat: mostly(instant, of(null, 'junk')), exp: time, nbf: time }, 3),
  sparse({ aud: mostly(names, junk), iss: mostly(name, junk), sub: mostly(name, junk), jti: name, nonce: name }, 2),
  custom,
)

export const signPayload = mostly(
  merged(sparse({ iat: time, exp: time, nbf: time, aud: names, iss: name, sub: name, jti: name }, 10), custom),
  of('text', '', '{"a":1}', 'lone \ud800', Buffer.from([0xff, 0x41]), 7, true, null, undefined, [], new Date(0), {
    n: 1n,
  }),
  6,
)

export const signOptions = merged(
  sparse({ expiresIn: mostly(span, junk), notBefore: mostly(span, junk), audience: mostly(names, junk) }, 4),
  sparse({ issuer: mostly(name, junk), subject: mostly(name, junk), jwtid: mostly(name, junk) }, 5),
  sparse(
    {
      keyid: mostly(of('k1', 'k2', 'a "b"', ''), of(1, null, undefined)),
      noTimestamp: mostly(flag, junk),
      mutatePayload: mostly(flag, junk),
      encoding: mostly(of('utf8', 'latin1', 'utf16le', 'utf-8', ''), of('junk', 1)),
      header: mostly(
        of({ typ: 'at+jwt' }, { typ: undefined }, { kid: 'h', x: [1] }, { alg: 'HS384' }),
        of({ alg: 'XX' }, 1),
      ),
    },
    7,
  ),
  sparse({ allowInsecureKeySizes: mostly(flag, junk) }, 2),
  sparse({ expiresInSeconds: of(60), allowInvalidAsymmetricKeyTypes: of(false, 0) }, 40),
)

export const verifyOptions = merged(
  sparse(
    {
      audience: fc.oneof(names, of(/^a$/, [/ü/, 'b'], /^z/, '', undefined)),
      issuer: fc.oneof(names, of('', undefined)),
      subject: mostly(name, junk),
      jwtid: mostly(name, junk),
      nonce: mostly(name, of('', ' ', 1, null)),
      maxAge: mostly(span, junk),
    },
    8,
  ),
  sparse(
    {
      clockTimestamp: mostly(instant, junk),
      clockTolerance: of(0, 1, 2, 0.5, -1, 7200, undefined, null),
      ignoreExpiration: mostly(flag, junk),
      ignoreNotBefore: mostly(flag, junk),
      complete: mostly(flag, junk),
      audiance: name,
    },
    4,
  ),
)

const STRAYS = ['A', 'e', '_', '-', '.', '=', '+', '/', ' ', '\n', '\0', 'é', '😀']
/** A function that spoils a token. */
export const damage = fc
  .tuple(fc.nat(), of(...STRAYS), fc.nat({ max: 9 }))
  .map(([position, stray, kind]) => (token) => {
    const at = position % token.length
    const [header, payload, signature] = token.split('.')
    return [
      token.slice(0, at) + stray + token.slice(at + 1),
      token.slice(0, at) + stray + token.slice(at),
      token.slice(0, at) + token.slice(at + 1),
      token.slice(0, at),
      token + stray,
      `${header}.${payload}.`,
      `${header}..${signature}`,
      `${payload}.${header}.${signature}`,
      `${header}.${payload}.${[...signature].reverse().join('')}`,
      `Bearer ${token}`,
    ][kind]
  })
