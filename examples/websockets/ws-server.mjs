import { createServer, ServerResponse } from 'node:http'
import { Verifier } from 'ferrojwt'
import { Guard } from 'ferrojwt/http'
import { WebSocketServer } from 'ws'
import { atExpiry } from './at-expiry.mjs'

// A browser cannot set a header on a WebSocket. It sends: new WebSocket(url, ['bearer', token])
const fromProtocol = ({ headers }) => /^bearer, *(\S+)$/.exec(headers['sec-websocket-protocol'])?.[1]
const guard = new Guard({ verifier: Verifier.fromEnv(), from: ['header', fromProtocol] })

const sockets = new WebSocketServer({ noServer: true, handleProtocols: () => 'bearer' })
const server = createServer((_request, response) => response.writeHead(426).end())

server.on('upgrade', async (request, socket, head) => {
  socket.on('error', () => socket.destroy())
  try {
    const identity = await guard.check(request)
    sockets.handleUpgrade(request, socket, head, (ws) => serve(ws, identity))
  } catch (error) {
    const { status, headers, body } = guard.reply(error, request)
    const response = new ServerResponse(request)
    response.assignSocket(socket)
    response.writeHead(status, { ...headers, connection: 'close' }).end(body, () => socket.destroy())
  }
})

function serve(ws, identity) {
  const cancel = atExpiry(identity, () => ws.close(4401, 'token expired'))
  ws.on('close', cancel).on('error', console.error)
  ws.on('message', (text) => {
    if (ws.readyState !== ws.OPEN) return // a client can ignore the close and go on sending
    console.log(`${identity.userId} sent ${text.length} bytes`)
    ws.send(`${identity.userId}: ${text}`)
  })
}

server.listen(process.env.PORT ?? 3000, '127.0.0.1')
