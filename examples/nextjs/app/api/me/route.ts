import { withAuth } from 'ferrojwt/fetch'
import { guard } from '../../../lib/auth'

export const GET = withAuth(guard, (_request, identity) => Response.json({ user: identity?.userId }))
