import { parse, serialize } from 'cookie'
import { describe, describeType } from '../main/describe'
import { invalidOption, optional, readOptions } from '../main/options/read'
import { flag, integer } from '../main/options/values'
import type { Login } from './sessions'

/** The options of {@link sessionCookies}. */
export interface SessionCookiesOptions {
  /** The name of the access token's cookie. Default: `'access_token'`, which is also `Guard`'s. */
  readonly access?: string | undefined
  /** The name of the refresh token's cookie. Default: `'refresh_token'`. */
  readonly refresh?: string | undefined
  /** The browser sends the refresh token only to this path and below it. Put refresh and logout there. Default: `'/'`. */
  readonly refreshPath?: string | undefined
  /** Leaves out `Secure`, for development over plain HTTP. Chrome and Firefox do not need this on localhost. */
  readonly allowInsecure?: boolean | undefined
}

/** What {@link sessionCookies} gives. */
export interface SessionCookies {
  /** The two `Set-Cookie` values for what `login` or `refresh` gave. Each cookie lasts as long as its token. */
  set(login: Omit<Login, 'user'>): string[]
  /** The two `Set-Cookie` values that remove the cookies. */
  clear(): string[]
  /**
   * The refresh token in a `Cookie` header, or `''`, which `refresh` refuses with `ERR_TOKEN_MISSING`. Two different ones
   * count as none, since a neighbouring subdomain may have planted one.
   */
  refreshToken(cookieHeader: string | null | undefined): string
}

/** Browsers drop a cookie whose name and value are longer, and say nothing. */
const MAX_COOKIE_BYTES = 4096

function matching(pattern: RegExp, what: string) {
  return (value: unknown, name: string): string => {
    if (typeof value === 'string' && pattern.test(value)) return value
    throw invalidOption(`${name} must be ${what}, found ${describe(value)}`)
  }
}

const cookieName = optional(matching(/^[\w!#$%&'*+.^`|~-]{1,256}$/, "a cookie's name"))
const READERS = {
  access: cookieName,
  refresh: cookieName,
  refreshPath: optional(matching(/^\/[\w!$%&'()+,./=@~-]{0,1023}$/, "a path such as '/session'")),
  allowInsecure: optional(flag),
}
/** Both tokens are base64url, which a cookie holds as it is. */
const isToken = (value: unknown) => typeof value === 'string' && /^[\w.-]+$/.test(value)
const seconds = integer(0, Number.MAX_SAFE_INTEGER)

/**
 * Keeps a login in two cookies that are `HttpOnly` and `Secure`. The access token's is `SameSite=Lax`, so that a link
 * from another site arrives logged in; the refresh token's is `Strict`. Give your `Guard` `trustedOrigins` as well.
 *
 * @example
 * ```ts
 * const cookies = sessionCookies({ refreshPath: '/session' })
 * response.setHeader('set-cookie', cookies.set(await accounts.login(form)))
 * response.setHeader('set-cookie', cookies.set(await accounts.refresh(cookies.refreshToken(request.headers.cookie))))
 * ```
 */
export function sessionCookies(options?: SessionCookiesOptions): SessionCookies {
  const read = readOptions('sessionCookies', options, READERS)
  const { access = 'access_token', refresh = 'refresh_token', refreshPath = '/', allowInsecure = false } = read
  if (access === refresh) throw invalidOption('access and refresh must be different names')
  // A browser would ignore each of these cookies.
  if (allowInsecure && [access, refresh].some((name) => /^__(?:Host|Secure|Http)-/i.test(name))) {
    throw invalidOption(
      'a cookie named __Host-…, __Secure-… or __Http-… must be Secure, so allowInsecure cannot be set',
    )
  }
  if (/^__Host-/i.test(refresh) && refreshPath !== '/') {
    throw invalidOption("a cookie named __Host-… must have the path '/': name it __Secure-…, or leave out refreshPath")
  }

  const always = { httpOnly: true, secure: !allowInsecure }
  const accessCookie = (value: string, maxAge: number) => write(access, value, { maxAge, path: '/', sameSite: 'lax' })
  const refreshCookie = (value: string, maxAge: number) =>
    write(refresh, value, { maxAge, path: refreshPath, sameSite: 'strict' })

  function write(name: string, value: string, attributes: Parameters<typeof serialize>[2]): string {
    if (name.length + value.length <= MAX_COOKIE_BYTES) return serialize(name, value, { ...always, ...attributes })
    throw invalidOption(`the cookie ${name} would be over ${MAX_COOKIE_BYTES} bytes: put less in extraClaims`)
  }

  return {
    set(login) {
      if (!isToken(login?.accessToken) || !isToken(login.refreshToken)) {
        throw invalidOption(`set takes what login or refresh resolves to, found ${describeType(login)}`)
      }
      return [
        accessCookie(login.accessToken, seconds(login.expiresIn, 'expiresIn')),
        refreshCookie(login.refreshToken, seconds(login.refreshExpiresIn, 'refreshExpiresIn')),
      ]
    },
    clear: () => [accessCookie('', 0), refreshCookie('', 0)],
    refreshToken(cookieHeader) {
      const header: unknown = cookieHeader ?? ''
      if (typeof header !== 'string') throw invalidOption(`expected a Cookie header, found ${describeType(header)}`)
      const [token = '', other] = new Set(header.split(';').flatMap((pair) => parse(pair)[refresh] || []))
      return other === undefined ? token : ''
    },
  }
}
