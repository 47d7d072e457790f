import { UsageError } from '../../main/errors'

// Nest is an optional peer, so it is loaded when it is first needed, and only the parts that are used have types here.

/** A class of the program. */
export type Class = abstract new (...parameters: never[]) => object

/** What Nest tells a guard, an interceptor or a parameter decorator. */
export interface ExecutionContext {
  getType(): string
  getClass(): Class
  getHandler(): object
  getArgs(): unknown[]
}

/** The part of Nest's adapter for Express or Fastify that is used. */
export interface HttpAdapter {
  setHeader(response: unknown, name: string, value: string | readonly string[]): void
  reply(response: unknown, body: unknown, status: number): void
}

/** A controller or a provider in Nest's container. */
export interface Wrapper {
  readonly metatype: Class | null | undefined
  readonly instance: object | null | undefined
}

/** Nest's container. */
export type Modules = Map<string, Record<'controllers' | 'providers', Map<unknown, Wrapper>> & { metatype: unknown }>

type Enhancer = (target: object, key?: string | symbol, descriptor?: PropertyDescriptor) => void

interface Common {
  HttpException: new (body: string | object, status: number, options?: { cause: unknown }) => Error
  IntrinsicException: new (message: string) => Error
  Inject(token: unknown): ParameterDecorator
  Optional(): ParameterDecorator
  UseGuards(guard: { canActivate(context: ExecutionContext): boolean | Promise<boolean> }): Enhancer
  UseInterceptors(interceptor: object): Enhancer
  createParamDecorator(factory: (data: unknown, context: ExecutionContext) => unknown): () => ParameterDecorator
}

interface Core {
  APP_GUARD: string
  HttpAdapterHost: unknown
  ModulesContainer: unknown
}

function missing(name: string, cause: unknown): UsageError {
  return new UsageError('ERR_OPTION_INVALID', `ferrojwt/nest could not load ${name}: is it installed?`, { cause })
}

/** `@nestjs/common`, `@nestjs/core` and the one operator of rxjs, which both of them need as well. */
export function nest(): { common: Common; core: Core; map(change: (value: unknown) => unknown): unknown } {
  try {
    return { common: require('@nestjs/common'), core: require('@nestjs/core'), map: require('rxjs').map }
  } catch (cause) {
    throw missing('@nestjs/common and @nestjs/core', cause)
  }
}

/** The one kind of error whose contents a gateway sends to its client. */
export function wsException(body: object): Error {
  // A bundler takes a `require` inside `try` for optional.
  try {
    return new (require('@nestjs/websockets').WsException)(body)
  } catch (cause) {
    throw missing('@nestjs/websockets', cause)
  }
}

/** What reflect-metadata, which Nest loads, adds to `Reflect`. */
export const metadata = Reflect as unknown as {
  getMetadata(key: string, target: object): unknown
  defineMetadata(key: string, value: unknown, target: object): void
  getMetadataKeys(target: object): unknown[]
}
