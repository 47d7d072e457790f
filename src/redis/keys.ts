import { describe } from '../main/describe'
import { invalidOption } from '../main/options/read'
import { digest } from '../tokens/digest'

// These names are a stored format: a release that read other keys would accept spent tokens again.
// The braces are a Cluster hash tag. A token is named by issuer and id alone, and must share a slot with its subject for
// one script to read both, so the issuer is all that the tag can hold.

export const tokenKey = (issuer: string, id: string): string => `v1:{${digest(issuer)}}:token:${digest(id)}`

export const subjectKey = (issuer: string, subject: string): string =>
  `v1:{${digest(issuer)}}:subject:${digest(subject)}`

export const bucketKey = (key: string): string => `v1:bucket:${digest(key)}`

/** The `prefix` option. Redis ignores every hash tag in a key whose first one is empty. */
export function keyPrefix(value: unknown, name: string): string {
  if (typeof value === 'string' && !/^[^{]*\{\}/.test(value)) return value
  throw invalidOption(`${name} must be a string with no empty hash tag ({}), found ${describe(value)}`)
}
