import { closeSync, fsyncSync, openSync, rmSync, writeFileSync } from 'node:fs'
import { extname } from 'node:path'
import { quote } from '../main/describe'
import { KeyPair } from '../main/keys/key-pair'
import { SecretKey } from '../main/keys/secret-key'
import { invalidOption } from '../main/options/read'
import { command, defined, type Given, numeric } from './command'
import { reasonOf } from './input'
import { PASSPHRASE_OPTIONS, readPassphrase } from './key-options'
import { print, printJson } from './terminal'

const OPTIONS = {
  alg: { value: 'ALG', help: 'RS256 (the default), PS256, ES256, EdDSA, ML-DSA-65, HS256 and so on' },
  bits: { value: 'BITS', help: 'the size of an RSA key: 2048 (the default), 3072, 4096 or 8192' },
  kid: { value: 'KID', help: 'a key id, for a JWK' },
  ...PASSPHRASE_OPTIONS,
} as const

interface KeyFile {
  readonly path: string
  readonly text: string
  readonly mode: number
}

const asJson = (jwk: object) => `${JSON.stringify(jwk, null, 2)}\n`

async function generate(given: Given<typeof OPTIONS>, asJwk: boolean): Promise<[secret: string, published?: string]> {
  const { alg = 'RS256', kid } = given
  const passphrase = await readPassphrase(given)
  if (asJwk && passphrase !== undefined) throw invalidOption('a JWK cannot have a passphrase; name a .pem file')
  if (!asJwk && kid !== undefined) throw invalidOption('PEM cannot hold a kid; name a .jwk or .json file')
  if (alg.startsWith('HS')) {
    if (!asJwk) throw invalidOption('a secret is written as a JWK; name a .jwk or .json file')
    if (given.bits !== undefined) throw invalidOption('--bits is for RSA keys; a secret is as long as its hash')
    return [asJson(SecretKey.generate(alg as never, defined({ kid })).toJwk())]
  }
  const keys = KeyPair.generate(alg as never, defined({ kid, bits: numeric(given.bits) }))
  if (asJwk) return [asJson(keys.toPrivateJwk()), asJson(keys.publicKey.toJwk())]
  return [keys.toPrivatePem(defined({ passphrase })), keys.toPublicPem()]
}

/** All of the files or none. Exclusive creation follows no link, and sets the mode before a byte is written. */
function createAll(files: readonly KeyFile[]): void {
  const created: string[] = []
  for (const { path, text, mode } of files) {
    let descriptor: number | undefined
    try {
      descriptor = openSync(path, 'wx', mode)
      created.push(path)
      writeFileSync(descriptor, text)
      fsyncSync(descriptor)
    } catch (error) {
      for (const ours of created) rmSync(ours, { force: true })
      throw invalidOption(`${quote(path)} cannot be created: ${reasonOf(error)}; nothing was changed`)
    } finally {
      if (descriptor !== undefined) closeSync(descriptor)
    }
  }
}

export const keygen = command({
  name: 'keygen',
  usage: 'FILE [options]',
  about: `Writes a new private key to FILE with mode 600, and its public key beside it: key.pem and key.pub.pem.
A name that ends in .jwk or .json gets JWKs, any other PEM. No file is ever overwritten.`,
  mostOperands: 1,
  options: OPTIONS,
  async run(given, [path]) {
    if (!path || path === '-') throw invalidOption('keygen needs the name of a new file, such as key.pem')
    const extension = extname(path)
    const [secret, published] = await generate(given, /^\.(?:jwk|json)$/i.test(extension))
    const publicPath = `${path.slice(0, path.length - extension.length)}.pub${extension}`
    const publicFiles = published === undefined ? [] : [{ path: publicPath, text: published, mode: 0o644 }]
    createAll([{ path, text: secret, mode: 0o600 }, ...publicFiles])

    if (given.json) return printJson({ privateFile: path, publicFile: publicFiles[0]?.path })
    print(`Wrote the ${published === undefined ? 'secret' : 'private key'} to ${path}. Keep it to yourself.`)
    if (published !== undefined) print(`Wrote the public key to ${publicPath}.`)
  },
})
