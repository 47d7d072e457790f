import { createServer } from 'node:http'
import { Verifier } from 'ferrojwt'
import { Guard } from 'ferrojwt/http'
import { Server } from 'socket.io'
import { atExpiry } from './at-expiry.mjs'

const guard = new Guard({ verifier: Verifier.fromEnv() })
const server = createServer()
const io = new Server(server)

// The client sends: io(url, { auth: { token } })
io.use(async (socket, next) => {
  try {
    socket.data.identity = await guard.checkToken(socket.handshake.auth.token)
  } catch (error) {
    return next(new Error(JSON.parse(guard.reply(error).body).error))
  }
  next()
})

io.on('connection', (socket) => {
  const { identity } = socket.data
  const cancel = atExpiry(identity, () => socket.disconnect(true))
  socket.on('disconnect', cancel)
  socket.on('whoami', () => socket.emit('you', identity.userId))
})

server.listen(process.env.PORT ?? 3000, '127.0.0.1')
