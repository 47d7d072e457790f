import { isUtf8 } from 'node:buffer'
import type { DecodeOptions, Jwt, JwtHeader, JwtPayload } from './types'

const COMPACT = /^([\w-]+)\.([\w-]+)\.([\w-]*)$/

/** @internal Any JSON value that is not falsy: in UTF-8, as the standard has it, or else in jsonwebtoken's Latin-1. */
export function parseHeader(encoded: string): JwtHeader | null {
  const bytes = Buffer.from(encoded, 'base64url')
  try {
    return JSON.parse(bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1')) || null
  } catch {
    return null
  }
}

/** @internal Text that holds a JSON object or list becomes that. With `mustBeJson`, other text is a `SyntaxError`. */
export function parsePayload(text: string, mustBeJson: boolean | undefined): JwtPayload | string {
  const payload = mustBeJson ? JSON.parse(text) : text
  if (typeof payload !== 'string') return payload
  try {
    const inner = JSON.parse(payload)
    return typeof inner === 'object' && inner !== null ? inner : payload
  } catch {
    return payload
  }
}

/** @internal The three parts of a token, unverified, or `null` if it has another shape. */
export function parseToken(token: string, json?: boolean): Jwt | null {
  const parts = COMPACT.exec(token) as [whole: string, header: string, payload: string, signature: string] | null
  const header = parts && parseHeader(parts[1])
  if (!header) return null
  const text = Buffer.from(parts[2], 'base64url').toString()
  return { header, payload: parsePayload(text, header.typ === 'JWT' || json), signature: parts[3] }
}

/** Reads a whole token **without verifying it**. Returns `null` if it is not a token. */
export function decode(token: string, options: DecodeOptions & { complete: true }): Jwt | null
/** Reads a JSON payload **without verifying it**. Returns `null` if it is not a token. */
export function decode<Payload extends object = JwtPayload>(
  token: string,
  options: DecodeOptions & { json: true },
): Payload | null
/**
 * Reads a payload **without verifying it**: anyone could have written it. Returns `null` if it is not a token.
 *
 * @throws `SyntaxError` if the header says `typ: 'JWT'` and the payload is not JSON.
 */
export function decode<Payload extends object = JwtPayload>(
  token: string,
  options?: DecodeOptions,
): Payload | string | null
export function decode(token: unknown, options?: DecodeOptions): unknown {
  const text = Buffer.isBuffer(token) ? token.toString() : token
  const whole = typeof text === 'string' ? parseToken(text, options?.json) : null
  return whole === null || options?.complete === true ? whole : whole.payload
}
