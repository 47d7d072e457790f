// One of several processes that present the same tokens. It answers each list of tokens with their outcomes.
import { RedisStore } from 'ferrojwt/redis'
import { TokenMint } from 'ferrojwt/tokens'
import { connect } from '../../testbed/redis.mjs'

const IN_FLIGHT = 16

let connection
/** Whether a failure ends the round: waiting out the time-out for each of the rest would only make the test slow. */
let givesUp = false

const COMMANDS = {
  async connect({ library, server }) {
    connection?.close()
    connection = await connect(library, server)
    process.send({ connected: true })
  },

  async present({ tokens, options, timeout, reportAt }) {
    const mint = new TokenMint({ ...options, store: new RedisStore(connection.client, { timeout }) })
    const outcomes = []
    const queue = tokens.entries()
    const lane = async () => {
      for (const [index, token] of queue) {
        outcomes[index] = await mint.validateToken(token).then(
          () => 'accepted',
          (error) => error.code,
        )
        if (index === reportAt) process.send({ midway: true })
        if (givesUp && outcomes[index] === 'ERR_STORE_UNAVAILABLE') return
      }
    }
    givesUp = reportAt === undefined
    await Promise.all(Array.from({ length: IN_FLIGHT }, lane))
    process.send({ outcomes })
  },

  giveUp() {
    givesUp = true
  },
}

process.on('disconnect', () => process.exit())
process.on('message', ({ command, ...details }) => COMMANDS[command](details))
process.send({ ready: true })
