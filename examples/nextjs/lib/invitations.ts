import { TokenMint } from 'ferrojwt/tokens'

let made: TokenMint | undefined

export function invitations(): TokenMint {
  made ??= new TokenMint({ issuer: 'my-app', audience: 'links', purpose: 'invitation', expiresIn: '24h' })
  return made
}
