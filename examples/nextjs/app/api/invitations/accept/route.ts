import { JwtError } from 'ferrojwt'
import { invitations } from '../../../../lib/invitations'

export async function POST(request: Request) {
  const token = String((await request.formData()).get('token'))
  try {
    const claims = await invitations().validateToken(token)
    return Response.json({ joined: claims.sub })
  } catch (error) {
    if (error instanceof JwtError) return Response.json({ error: error.code }, { status: error.status })
    throw error
  }
}
