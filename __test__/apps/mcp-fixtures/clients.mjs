// Copied into the installed example, from where the SDK can be found.
import * as second from '@modelcontextprotocol/client'
import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js'
import { Client } from '@modelcontextprotocol/sdk/client/index.js'
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js'

export const SDKS = { 1: { Client, StreamableHTTPClientTransport, UnauthorizedError }, 2: second }
