/** A token was refused. The base of {@link TokenExpiredError} and {@link NotBeforeError}. */
export class JsonWebTokenError extends Error {
  /** The error behind this one, if the constructor was given one. */
  declare inner: Error

  /** Keeps `error`, if there is one, as `inner`. */
  constructor(message: string, error?: Error) {
    // Both are assigned, and so enumerable: programs send these errors to clients with `JSON.stringify`.
    super()
    this.name = 'JsonWebTokenError'
    this.message = message
    if (error) this.inner = error
  }
}

/** The token's `exp` has passed, or it is older than `maxAge`. */
export class TokenExpiredError extends JsonWebTokenError {
  /** When the token stopped being valid. */
  expiredAt: Date

  /** Takes the message, and when the token stopped being valid. */
  constructor(message: string, expiredAt: Date) {
    super(message)
    this.name = 'TokenExpiredError'
    this.expiredAt = expiredAt
  }
}

/** The token's `nbf` is still to come. */
export class NotBeforeError extends JsonWebTokenError {
  /** When the token becomes valid. */
  date: Date

  /** Takes the message, and when the token becomes valid. */
  constructor(message: string, date: Date) {
    super(message)
    this.name = 'NotBeforeError'
    this.date = date
  }
}

/** @internal A value as jsonwebtoken writes it in a message, or its type if it cannot be made into text. */
export function textOf(value: unknown): string {
  try {
    return String(value)
  } catch {
    return typeof value
  }
}
