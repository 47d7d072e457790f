// Compiled inside the installed example. It has every kind of handler that Nest has, under every decorator.
import { EventEmitter, on } from 'node:events'
import { ApolloDriver } from '@nestjs/apollo'
import { Controller, Get, Module, type ModuleMetadata, Post, Req } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { Args, Field, GraphQLModule, ObjectType, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { WsAdapter } from '@nestjs/platform-ws'
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets'
import { Verifier } from 'ferrojwt'
import { Guard, type GuardOptions, type Identity, resource, roles, scopes } from 'ferrojwt/http'
import { Auth, AuthModule, Authorize, OptionalAuth, Public } from 'ferrojwt/nest'

export * as common from '@nestjs/common'
export * as graphql from '@nestjs/graphql'
export * as ours from 'ferrojwt/nest'
export { createClient } from 'graphql-ws'
export { io } from 'socket.io-client'

const who = (identity: Identity | undefined) => identity?.userId ?? 'anonymous'

@Controller()
class Pages {
  @Get('me')
  me(@Auth() identity: Identity, @Req() request: { auth: Identity }) {
    return identity === request.auth && who(identity)
  }

  @Public()
  @Get('open')
  open(@Auth() identity: Identity | undefined) {
    return who(identity)
  }

  @Post('open')
  @Public()
  post() {
    return 'posted'
  }

  @Get('either')
  @OptionalAuth()
  either(@Auth() identity: Identity | undefined) {
    return who(identity)
  }

  @Get('orders/:id')
  @Authorize(resource('orders', 'read', 'id'))
  order() {
    return 'order'
  }
}

@Authorize(roles.any('staff'))
abstract class StaffOnly {}

@Controller('staff')
class Staff extends StaffOnly {
  @Get('list')
  list() {
    return 'list'
  }

  @Get('payroll')
  @Authorize(scopes.all('a'))
  @Authorize(scopes.all('b'))
  payroll() {
    return 'payroll'
  }
}

@Public()
@Controller('help')
class Help {
  @Get('faq')
  faq() {
    return 'faq'
  }

  @Get('drafts')
  @Authorize(roles.any('staff'))
  drafts() {
    return 'drafts'
  }
}

@ObjectType()
class User {
  @Field(() => String)
  id = ''
}

export const news = new EventEmitter()

@Resolver(() => User)
class Users {
  @Query(() => User, { nullable: true })
  me(@Auth() identity: Identity) {
    return { id: who(identity) }
  }

  @Query(() => String)
  @Public()
  open() {
    return 'open'
  }

  @Query(() => String)
  @OptionalAuth()
  either(@Auth() identity: Identity | undefined) {
    return who(identity)
  }

  @Query(() => String, { nullable: true })
  @Authorize(resource('orders', 'read', 'id'))
  order(@Args('id') id: string) {
    return id
  }

  @ResolveField(() => String, { nullable: true })
  @Authorize(roles.any('staff'))
  salary() {
    return 'high'
  }

  @Subscription(() => String, { resolve: ([text]) => text })
  news() {
    return on(news, 'news')
  }
}

export const connected: string[] = []

@WebSocketGateway({ path: '/chat' })
class Chat {
  afterInit() {
    connected.push('ready')
  }

  handleConnection() {
    connected.push('chat')
  }

  @SubscribeMessage('me')
  me(@Auth() identity: Identity) {
    return { event: 'reply', data: who(identity) }
  }

  @SubscribeMessage('order')
  @Authorize(resource('orders', 'read', 'id'))
  order() {
    return { event: 'reply', data: 'order' }
  }
}

@WebSocketGateway({ path: '/lobby' })
class Lobby {
  @SubscribeMessage('open')
  @Public()
  open() {
    return { event: 'reply', data: 'open' }
  }

  @SubscribeMessage('me')
  me(@Auth() identity: Identity) {
    return { event: 'reply', data: who(identity) }
  }
}

@Authorize(roles.any('staff'))
@WebSocketGateway({ path: '/office' })
class Office {}

const schema = (options: object) =>
  GraphQLModule.forRoot({
    driver: ApolloDriver,
    autoSchemaFile: true,
    subscriptions: { 'graphql-ws': true },
    fieldResolverEnhancers: ['guards'],
    ...options,
  })

export const PARTS = {
  controllers: () => ({ controllers: [Pages, Staff, Help] }),
  resolvers: (options = {}) => ({ imports: [schema(options)], providers: [Users] }),
  gateways: () => ({ providers: [Chat, Lobby, Office] }),
}

/** Starts an app on loopback. Without `options`, it has no AuthModule. */
export async function start(parts: ModuleMetadata, secret: string, options?: Partial<GuardOptions>, platform = '') {
  @Module({ providers: [{ provide: 'SECRET', useValue: secret }], exports: ['SECRET'] })
  class Settings {}

  const auth = AuthModule.forRootAsync({
    imports: [Settings],
    inject: ['SECRET'],
    useFactory: async (JWT_SECRET_KEY: string) => ({
      guard: new Guard({ verifier: Verifier.fromEnv({}, { JWT_SECRET_KEY }), ...options }),
    }),
  })

  @Module({ ...parts, imports: [...(parts.imports ?? []), ...(options ? [auth] : [])] })
  class App {}

  const settings = { logger: false as const, abortOnError: false, forceCloseConnections: true }
  const app = await (platform === 'Fastify'
    ? NestFactory.create(App, new FastifyAdapter({ forceCloseConnections: true }), settings)
    : NestFactory.create(App, settings))
  if (platform === 'ws') app.useWebSocketAdapter(new WsAdapter(app))
  await app.listen(0, '127.0.0.1')
  return { url: await app.getUrl(), close: () => app.close() }
}
