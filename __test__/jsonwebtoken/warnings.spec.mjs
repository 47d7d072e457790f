// A warning is given once in a process, so each case has its own.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import test from 'ava'

/** What is written to stderr when `call` is made twice. It must not throw. */
async function warningsOf(call) {
  const program = `const { sign, verify } = require('ferrojwt/jsonwebtoken')
    const token = sign({}, 'secret', { issuer: 'a' })
    ${call}; ${call}`
  const { stderr } = await promisify(execFile)(process.execPath, ['--eval', program])
  return stderr.match(/\[FERROJWT_.*/g) ?? []
}

const IDLE = {
  "verify(token, 'secret', { algorithm: 'RS256' })": /VERIFY_OPTION_IGNORED.*"algorithm".*Write "algorithms"/,
  "verify(token, 'secret', { aud: 'api' })": /VERIFY_OPTION_IGNORED.*"aud".*Write "audience"/,
  "verify(token, 'secret', ['RS256'])": /VERIFY_OPTION_IGNORED.*a list/,
  "sign({ toJSON: () => ({}) }, 'secret', { expiresIn: 60 })": /PAYLOAD_TO_JSON/,
}

for (const [call, warning] of Object.entries(IDLE)) {
  test(`${call} works as in jsonwebtoken, and warns once`, async (t) => {
    const warnings = await warningsOf(call)
    t.is(warnings.length, 1)
    t.regex(warnings[0], warning)
  })
}

test("a wrapper's own options, and a check that is also spelled rightly, give no warning", async (t) => {
  t.deepEqual(await warningsOf("verify(token, 'secret', { getToken() {}, iss: 'a', issuer: 'a', aud: undefined })"), [])
})
