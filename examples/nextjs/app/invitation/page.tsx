import { TokenError } from 'ferrojwt'
import { invitations } from '../../lib/invitations'

export const metadata = { referrer: 'same-origin' }

export default async function Invitation({ searchParams }: { searchParams: Promise<{ token?: string }> }) {
  const { token = '' } = await searchParams
  try {
    await invitations().peekToken(token)
  } catch (error) {
    if (error instanceof TokenError) return <p>This link has expired or has been used.</p>
    throw error
  }
  return (
    <form method="post" action="/api/invitations/accept">
      <input type="hidden" name="token" value={token} />
      <button type="submit">Accept</button>
    </form>
  )
}
