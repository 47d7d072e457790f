const JWT_MEDIA_TYPE = /^(?:application\/)?jwt$/i

/** @internal Whether a JWE's header says that it holds a JWT (RFC 7519, section 5.2). */
export function isNested(header: Readonly<Record<string, unknown>>): boolean {
  return Object.hasOwn(header, 'cty') && JWT_MEDIA_TYPE.test(String(header.cty))
}
