import { headers } from 'next/headers'
import { guard } from '../../lib/auth'

export default async function Account() {
  const request = { method: 'GET', path: '/account', headers: await headers() }
  const identity = await guard().check(request)
  return <h1>{`Hello, ${identity?.userId}`}</h1>
}
