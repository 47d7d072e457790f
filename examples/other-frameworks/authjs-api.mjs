import { hkdfSync } from 'node:crypto'
import { parse } from 'cookie'
import express from 'express'
import { decryptAsync, SecretKey } from 'ferrojwt'
import { authenticate } from 'ferrojwt/express'
import { Guard } from 'ferrojwt/http'

const site = new URL(process.env.AUTH_URL) // where Auth.js runs
const name = `${site.protocol === 'https:' ? '__Secure-' : ''}authjs.session-token`

if (!process.env.AUTH_SECRET) throw new Error('Set AUTH_SECRET to the secret of Auth.js.')
const derived = hkdfSync('sha256', process.env.AUTH_SECRET, name, `Auth.js Generated Encryption Key (${name})`, 64)
const key = SecretKey.from(new Uint8Array(derived), { alg: 'dir' })

// Auth.js splits a long session over the cookies name.0, name.1 and so on.
function fromChunks({ headers }) {
  const cookies = parse(headers.cookie ?? '')
  const chunks = []
  while (cookies[`${name}.${chunks.length}`]) chunks.push(cookies[`${name}.${chunks.length}`])
  return chunks.join('')
}

const guard = new Guard({
  verifier: { verifyAsync: (token) => decryptAsync(token, key) },
  from: ['cookie', fromChunks],
  cookie: name,
  trustedOrigins: [site.origin],
})

const app = express().use(authenticate(guard))
app.all('/me', (req, res) => res.json({ id: req.auth.userId, email: req.auth.claims.get('email') }))
app.listen(process.env.PORT ?? 3000, '127.0.0.1')
