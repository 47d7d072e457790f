import { createServer } from 'node:http'
import { Verifier } from 'ferrojwt'
import { authenticate } from 'ferrojwt/express'
import { Guard } from 'ferrojwt/http'

const protect = authenticate(new Guard({ verifier: Verifier.fromEnv() }))
const server = createServer((req, res) => protect(req, res, () => res.end(`Hello, ${req.auth.userId}`)))
server.listen(process.env.PORT ?? 3000, '127.0.0.1')
