/** node:crypto is loaded on first use, since that takes nearly as long as loading all of this entry. */
let loaded: typeof import('node:crypto') | undefined
let salt: Uint8Array | undefined

function nodeCrypto(): typeof import('node:crypto') {
  loaded ??= require('node:crypto') as typeof import('node:crypto')
  return loaded
}

/** A random UUID. */
export function randomId(): string {
  return nodeCrypto().randomUUID()
}

/** Equal for equal texts within this process, and no help in guessing one. */
export function saltedDigest(text: string): string {
  salt ??= nodeCrypto().randomBytes(32)
  return nodeCrypto().createHmac('sha256', salt).update(text).digest('base64url')
}
