import { escapeUnprintable, quote } from '../describe'
import { TokenError } from '../errors'
import { invalidOption } from '../options/read'

/** One complaint of a {@link StandardSchema}. */
export interface SchemaIssue {
  /** What is wrong. */
  readonly message: string
  /** Where in the payload, from the top down. */
  readonly path?: ReadonlyArray<PropertyKey | { readonly key: PropertyKey }> | undefined
}

/** What a {@link StandardSchema} makes of a value. */
export type SchemaResult<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] }

/** A validator with the Standard Schema interface, version 1, such as one from zod, Valibot or ArkType. */
export interface StandardSchema<Output = unknown> {
  /** The member by which the interface is known. */
  readonly '~standard': {
    readonly version: 1
    readonly validate: (value: unknown) => SchemaResult<Output> | Promise<SchemaResult<Output>>
    readonly types?: { readonly output: Output } | undefined
  }
}

/** @internal */
export function schemaOption(value: unknown, name: string): StandardSchema {
  const standard = (value as Partial<StandardSchema> | null | undefined)?.['~standard']
  if (standard?.version === 1 && typeof standard.validate === 'function') return value as StandardSchema
  throw invalidOption(`${name} must be a Standard Schema (version 1), such as one from zod`)
}

/** @internal The schema's output, or its first complaint as a `TokenError`. */
export function schemaOutput(result: SchemaResult<unknown> | undefined): unknown {
  if (typeof result === 'object' && result !== null && !result.issues && 'value' in result) return result.value
  const issue = result?.issues?.[0]
  const step = issue?.path?.[0]
  const claim = step === undefined ? undefined : String(typeof step === 'object' ? step.key : step)
  const subject = claim === undefined ? 'the payload' : `the claim ${quote(claim)}`
  const reason = escapeUnprintable(String(issue?.message ?? 'no reason given').slice(0, 200))
  throw new TokenError('ERR_CLAIM_INVALID', `${subject} does not fit the schema: ${reason}`, { claim })
}

/** @internal A schema that throws or hangs has not accepted the payload. */
export function schemaFailed(cause: unknown): TokenError {
  return new TokenError('ERR_CLAIM_INVALID', 'the schema failed to judge the payload', { cause })
}
