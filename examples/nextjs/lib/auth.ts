import { Verifier } from 'ferrojwt'
import { Guard } from 'ferrojwt/http'

let made: Guard | undefined

// A function, because `next build` loads this file where the variables may be unset.
export function guard(): Guard {
  made ??= new Guard({ verifier: Verifier.fromEnv(), from: ['header', 'cookie'], trustedOrigins: [] })
  return made
}
