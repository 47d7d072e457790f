import { withAuth } from 'ferrojwt/fetch'
import { scopes } from 'ferrojwt/http'
import { guard } from '../../../lib/auth'
import { invitations } from '../../../lib/invitations'

async function invite(request: Request) {
  const email = (await request.formData()).get('email')
  if (typeof email !== 'string' || email === '') return Response.json({ error: 'no_email' }, { status: 400 })
  return Response.json({ link: `/invitation?token=${invitations().generateToken(email)}` })
}

export const POST = withAuth(guard, invite, scopes.all('invite'))
