import { X509Certificate } from 'node:crypto'
import { describe } from '../main/describe'
import type { PathEntry } from '../main/native/binding'
import { invalidOption } from '../main/options/read'

/** A certificate of a chain that has been validated: Node's `X509Certificate`, with one more method. */
export interface ChainCertificate extends X509Certificate {
  /** Whether it has the extension with this identifier, such as `'1.2.840.113635.100.6.11.1'`. */
  hasExtension(oid: string): boolean
}

const OID = /^[012](?:\.(?:0|[1-9]\d*))+$/

/** @internal */
export function toCertificate({ der, extensions }: PathEntry): ChainCertificate {
  const hasExtension = (oid: string): boolean => {
    if (typeof oid === 'string' && OID.test(oid)) return extensions.includes(oid)
    throw invalidOption(`hasExtension takes an identifier such as '2.5.29.17', found ${describe(oid)}`)
  }
  return Object.assign(new X509Certificate(der), { hasExtension })
}
