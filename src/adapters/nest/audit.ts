import { invalidOption } from '../../main/options/read'
import { type Class, metadata } from './framework'
import { hasRules, methodsOf, nameOf, writtenOn } from './rules'

/** The metadata of the methods before which Nest runs guards. */
const HANDLERS = ['path', 'websockets:message_mapping', 'graphql:resolver_type', 'microservices:pattern']
/** And of those before which it runs them only with `fieldResolverEnhancers: ['guards']`. */
const FIELDS = ['graphql:resolve_property', 'graphql:resolve_reference']

const hasAny = (keys: readonly string[], target: object) =>
  keys.some((key) => metadata.getMetadata(key, target) !== undefined)

/** Whether the class is a WebSocket gateway. */
export const isGateway = (type: Class): boolean => hasAny(['websockets:is_gateway'], type)

/** Whether the method gives the events of a GraphQL subscription. */
export const isSubscription = (method: object): boolean =>
  metadata.getMetadata('graphql:resolver_type', method) === 'Subscription'

/** Throws for a decorator on this class that would never have its say. */
export function audit(type: Class, guardsFields: boolean): void {
  if (!hasRules(type)) return
  const methods = methodsOf(type)
  const isClassClosed = writtenOn(type, undefined).policies.length > 0
  for (const [key, method] of methods) {
    const { access, policies } = writtenOn(type, key)
    const fail = (fault: string) => invalidOption(`${nameOf(type, key)} ${fault}`)
    if (access !== undefined && (isClassClosed || policies.length > 0)) {
      throw fail(
        'is public or optional, but its class or the method that it overrides has @Authorize(), which would win',
      )
    }
    if (hasAny(FIELDS, method)) {
      if (guardsFields || (policies.length === 0 && !isClassClosed)) continue
      throw fail("is under @Authorize(), but Nest would skip it: give GraphQLModule fieldResolverEnhancers: ['guards']")
    }
    // Other packages have handlers of their own, which an exemption must be able to open.
    const isIdle = access === undefined ? !hasAny(HANDLERS, method) : metadata.getMetadataKeys(method).length === 0
    if (isIdle && (access !== undefined || policies.length > 0)) {
      throw fail(
        'is no route, resolver or message handler, so its @Authorize(), @Public() or @OptionalAuth() never runs',
      )
    }
  }
  const hasHandlers = [...methods.values()].some((method) => hasAny([...HANDLERS, ...FIELDS], method))
  if (isClassClosed && !hasHandlers && !isGateway(type)) {
    throw invalidOption(`${type.name} has no route, resolver or message handler, so its @Authorize() never runs`)
  }
}
