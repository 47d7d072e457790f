import { invalidOption, optional, readOptions } from '../main/options/read'
import { flag, integer } from '../main/options/values'

/** What one Argon2id hash costs. The defaults are OWASP's: 19 MiB, 2 iterations, 1 lane. */
export interface PasswordCost {
  /** In KiB, up to 262,144. */
  readonly memory?: number | undefined
  /** Up to 16. */
  readonly iterations?: number | undefined
  /** Up to 16. */
  readonly parallelism?: number | undefined
  /** Permits a cost below every setting that OWASP lists, as tests may want. */
  readonly allowWeak?: boolean | undefined
}

/** @internal */
export type Cost = Readonly<Record<'memory' | 'iterations' | 'parallelism', number>>

const READERS = {
  memory: optional(integer(128, 256 * 1024)),
  iterations: optional(integer(1, 16)),
  parallelism: optional(integer(1, 16)),
  allowWeak: optional(flag),
}

/** OWASP's equivalent settings: the least memory for 1 to 5 iterations. */
const LEAST_MEMORY = [47_104, 19_456, 12_288, 9216, 7168]

/** @internal */
export function passwordCost(value: unknown, name: string): Cost {
  const { memory = 19_456, iterations = 2, parallelism = 1, allowWeak } = readOptions(name, value, READERS)
  const least = LEAST_MEMORY[Math.min(iterations, LEAST_MEMORY.length) - 1] as number
  if (memory < least && !allowWeak) {
    throw invalidOption(
      `${name}: with iterations ${iterations}, memory must be at least ${least} KiB, found ${memory}; tests can set allowWeak`,
    )
  }
  return { memory, iterations, parallelism }
}

/** @internal How every hash made at `cost` begins. */
export function hashPrefix({ memory, iterations, parallelism }: Cost): string {
  return `$argon2id$v=19$m=${memory},t=${iterations},p=${parallelism}$`
}
