import { cookies } from 'next/headers'
import { guard } from '../../lib/auth'

export default async function Account() {
  const token = (await cookies()).get('access_token')?.value
  const identity = await guard().checkToken(token)
  return <h1>{`Hello, ${identity.userId}`}</h1>
}
