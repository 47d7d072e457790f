// A server on version 1 of the SDK, in a project that also uses ferrojwt/express. It must compile with no cast.
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js'
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js'
import { createMcpHandler, McpServer as SecondServer } from '@modelcontextprotocol/server'
import express from 'express'
import { authenticate, metadataHandler } from 'ferrojwt/express'
import { Guard, scopes } from 'ferrojwt/http'
import { identityOf, mcpAuth } from 'ferrojwt/mcp'
import { oidcVerifier } from 'ferrojwt/oidc'

const { ISSUER: issuer = '', PORT, HOST = '' } = process.env
const resource = `http://${HOST}:${PORT}/mcp`
const guard = new Guard({
  verifier: oidcVerifier({ issuer, audience: resource }),
  resourceMetadata: { resource, authorizationServers: [issuer], scopes: ['notes:read'] },
})

const app = express()
app.get('/.well-known/oauth-protected-resource/mcp', metadataHandler(guard))
app.get('/me', authenticate(guard), (req, res) => res.json({ id: req.auth?.userId }))
app.post('/mcp', mcpAuth(guard, scopes.all('notes:read')), express.json(), async (req, res) => {
  const server = new McpServer({ name: 'notes', version: '1.0.0' })
  server.registerTool('whoami', {}, ({ authInfo }) => ({
    content: [{ type: 'text', text: `You are ${identityOf(authInfo).userId}.` }],
  }))
  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined })
  await server.connect(transport)
  await transport.handleRequest(req, res, req.body)
})
app.get('/mcp', (_req, res) => res.sendStatus(405))
app.listen(Number(PORT), HOST)

const gate = mcpAuth(guard)
const handler = createMcpHandler(() => new SecondServer({ name: 'notes', version: '1.0.0' }))

export async function onFetchRuntime(request: Request): Promise<Response> {
  const authInfo = await gate(request)
  return authInfo instanceof Response ? authInfo : handler.fetch(request, { authInfo })
}
