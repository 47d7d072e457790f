import type { Claims } from './claims'

/**
 * For a `verifyAsync` of ours, its twin that answers or throws at once where there is nothing to wait for.
 * It is filed under the method, not the object, so that a subclass's or a spy's `verifyAsync` is never passed over.
 * @internal
 */
export const AT_ONCE = new WeakMap<object, (this: never, token: string) => Claims<unknown> | Promise<Claims<unknown>>>()
