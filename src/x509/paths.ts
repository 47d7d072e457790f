import { BoundedMap } from '../main/bounded-map'
import { TokenError } from '../main/errors'
import type { JwsHeader } from '../main/keys/header'
import { importKey } from '../main/keys/import'
import type { Candidates } from '../main/keys/key-set'
import { callNative, native, type PathEntry, type TrustedRoots } from '../main/native/binding'
import { charge } from '../main/native/pace'
import { malformed } from '../main/token'
import { type ChainCertificate, toCertificate } from './certificate'

/** A chain that leads to a root. */
export interface Path {
  /** The leaf's key alone. */
  readonly keys: Candidates
  readonly leaf: ChainCertificate
  /** From the leaf's issuer to the root. */
  readonly issuers: readonly ChainCertificate[]
  /** The seconds, both included, in which all of its certificates are valid. */
  readonly from: number
  readonly until: number
}

const CAPACITY = 128
const LONGEST_REMEMBERED = 16 * 1024
/** Two signatures on P-384. */
const VALIDATION_MICROS = 600

/** Validates each chain once, and remembers it for as long as its dates allow. */
export class Paths {
  readonly #roots: TrustedRoots
  readonly #known = new BoundedMap<string, Path>(CAPACITY)

  constructor(roots: readonly Uint8Array[]) {
    this.#roots = callNative(() => native.trustedRoots([...roots]))
  }

  /** The path of a header's `x5c` at `now`, or a `TokenError`. */
  of(header: JwsHeader, now: number): Path {
    const x5c = readX5c(header)
    const name = JSON.stringify(x5c)
    const known = this.#known.get(name)
    if (known !== undefined && known.from <= now && now <= known.until) return known
    // Counted, so that a run of async calls with new chains still lets the event loop turn.
    void charge(VALIDATION_MICROS)
    const path = toPath(callNative(() => this.#roots.validate(x5c, now)))
    if (name.length <= LONGEST_REMEMBERED) this.#known.set(name, path)
    return path
  }
}

function readX5c(header: JwsHeader): string[] {
  if (!Object.hasOwn(header, 'x5c')) {
    throw new TokenError('ERR_KEY_NOT_FOUND', 'the header has no "x5c", so there is no certificate to trust')
  }
  const { x5c } = header
  if (Array.isArray(x5c) && x5c.every((entry) => typeof entry === 'string')) return x5c
  throw malformed('the header\'s "x5c" is not a list of strings')
}

function toPath(entries: PathEntry[]): Path {
  try {
    const [leaf, ...issuers] = entries.map(toCertificate) as [ChainCertificate, ...ChainCertificate[]]
    return {
      keys: [importKey(leaf.raw, 'public')],
      leaf,
      issuers: Object.freeze(issuers),
      from: Math.max(...entries.map((entry) => entry.notBefore)),
      until: Math.min(...entries.map((entry) => entry.notAfter)),
    }
  } catch (cause) {
    // The key came with the token, so it is the token that is at fault.
    throw untrusted('its leaf cannot be read, or has a key that is too weak or of a type that is not supported', cause)
  }
}

/** The error for a chain that is well formed and not to be trusted. The core words its own alike. */
export function untrusted(reason: string, cause?: unknown): TokenError {
  const message = `invalid signature: the chain in "x5c" is not trusted: ${reason}`
  return new TokenError('ERR_SIGNATURE_INVALID', message, { cause })
}
