/** The library's messages advise calls and options. This is the same advice for someone at a shell. */
const ADVICE: ReadonlyMap<string, string> = new Map([
  ['import it with SecretKey.from', 'it must not be published'],
  ['use SecretKey.from', 'use --secret-file or --secret-env'],
  ['use PublicKey.from or KeyPair.from', 'use --key or --key-env'],
  ['use Jwks.fromJson', 'give it to "ferrojwt verify --jwks"'],
  ['SecretKey.generate', '"ferrojwt keygen"'],
  ['which is for a SecretKey', 'which is for a secret, and of those this command takes HS256, HS384 and HS512'],
  ['give it as bytes', 'give it in a file'],
  ['allowShort', '--allow-short-secret'],
  ["the Signer's expiresIn", 'the --expires-in'],
  ["the Signer's issuer", 'the --issuer'],
  ["the Signer's audience", 'the --audience'],
  ['expiresIn', '--expires-in'],
  ['maxAge', '--max-age'],
  ['leeway must', '--leeway must'],
  ['leeway is', '--leeway is'],
  ['algorithms holds', '--alg is'],
  ['algorithms is', '--alg is'],
  [' or a Date', ''],
  ['a valid Date', 'a valid time'],
  [' (send those in headers)', ''],
])

// Quoted text is matched first and left alone: it is the user's.
const QUOTED_OR_ADVICE = new RegExp(
  [/"(?:[^"\\]|\\.)*"/.source, ...[...ADVICE.keys()].map((phrase) => phrase.replace(/[.()]/g, '\\$&'))].join('|'),
  'g',
)

/** A message of the library in the command's own terms. */
export function reword(message: string): string {
  return message.replace(QUOTED_OR_ADVICE, (found) => ADVICE.get(found) ?? found)
}
