import Router from '@koa/router'
import { Verifier } from 'ferrojwt'
import { Guard, resource } from 'ferrojwt/http'
import Koa from 'koa'

const guard = new Guard({ verifier: Verifier.fromEnv(), public: ['/health'] })

function auth(...policies) {
  return async (ctx, next) => {
    try {
      ctx.state.auth = await guard.check(ctx, ...policies)
    } catch (error) {
      const { status, headers, body } = guard.reply(error, ctx)
      ctx.set(headers)
      return Object.assign(ctx, { status, body })
    }
    await next() // outside the try, so that a handler's error is not taken for a refusal
  }
}

const router = new Router()
router.get('/health', (ctx) => {
  ctx.body = 'ok'
})
router.get('/orders/:id', auth(resource('orders', 'read', 'id')), (ctx) => {
  ctx.body = { order: ctx.params.id, user: ctx.state.auth.userId }
})

const app = new Koa().use(auth()).use(router.routes())
app.listen(process.env.PORT ?? 3000, '127.0.0.1')
