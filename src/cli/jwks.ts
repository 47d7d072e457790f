import { UsageError } from '../main/errors'
import { Jwks } from '../main/keys/jwks'
import { invalidOption } from '../main/options/read'
import { command } from './command'
import { readFile } from './input'
import { PASSPHRASE_OPTIONS, publicKeyOf, readPassphrase } from './key-options'
import { print, printJson } from './terminal'

export const jwks = command({
  name: 'jwks',
  usage: 'FILE... [options]',
  about: `Prints a JWKS with the public part of the key in each FILE.
A key that has no kid gets its RFC 7638 thumbprint.`,
  mostOperands: Infinity,
  options: {
    kid: { value: 'KID', repeats: true, help: 'the kid of each key, in order' },
    alg: { value: 'ALG', help: 'the algorithm to publish the keys for' },
    ...PASSPHRASE_OPTIONS,
  },
  async run(given, paths) {
    if (paths.length === 0) throw invalidOption('jwks needs at least one key file')
    if (given.kid && given.kid.length !== paths.length) throw invalidOption('give one --kid for each file, or none')
    const passphrase = await readPassphrase(given)
    const set = new Jwks()
    for (const [at, path] of paths.entries()) {
      const what = paths.length === 1 ? 'the key file' : `key file ${at + 1}`
      const bytes = await readFile(path, what)
      try {
        set.addKey(publicKeyOf(bytes, passphrase, given.alg), given.kid?.[at])
      } catch (error) {
        throw error instanceof UsageError ? new UsageError(error.code, `${what}: ${error.message}`) : error
      }
    }
    const document: unknown = JSON.parse(JSON.stringify(set))
    if (given.json) printJson(document)
    else print(...JSON.stringify(document, null, 2).split('\n'))
  },
})
