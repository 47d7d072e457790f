export { Auth, type AuthDecorator, Authorize, OptionalAuth, Public } from './decorators'
export { AuthModule, type AuthModuleAsyncOptions, type AuthModuleOptions, type DynamicAuthModule } from './module'
