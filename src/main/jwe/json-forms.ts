/** What a JWE in a JSON serialization holds for one recipient (RFC 7516, section 7.2). */
export interface JweRecipientEntry {
  /** The recipient's own header, with `alg` and `kid`. It is not protected. */
  header: Record<string, unknown>
  /** The content key, encrypted, in base64url. Absent under `dir` and `ECDH-ES`. */
  encrypted_key?: string
}

/** What the recipients of a JWE in a JSON serialization share. */
export interface JweContent {
  /** The protected header, with `enc`, in base64url. */
  protected: string
  /** The shared unprotected header, if there is one. */
  unprotected?: Record<string, unknown>
  /** The additional authenticated data in base64url, if there is any. */
  aad?: string
  /** The initialization vector, in base64url. */
  iv: string
  /** The encrypted content, in base64url. */
  ciphertext: string
  /** The authentication tag, in base64url. */
  tag: string
}

/** A JWE with any number of recipients. */
export interface GeneralJwe extends JweContent {
  /** One for each recipient, in their order. */
  recipients: JweRecipientEntry[]
}

/** A JWE whose one recipient stands beside its content. */
export interface FlattenedJwe extends JweContent, JweRecipientEntry {}
