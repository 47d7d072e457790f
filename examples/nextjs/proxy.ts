import { withAuth } from 'ferrojwt/fetch'
import { type NextRequest, NextResponse } from 'next/server'
import { guard } from './lib/auth'

const check = withAuth(guard, () => NextResponse.next())

export async function proxy(request: NextRequest) {
  const response = await check(request)
  if (response.status !== 401) return response // an outage is a 503, and must not log anybody out
  const redirect = NextResponse.redirect(new URL('/login', request.url), 303)
  redirect.cookies.delete('access_token')
  return redirect
}

export const config = { matcher: '/account/:path*' }
