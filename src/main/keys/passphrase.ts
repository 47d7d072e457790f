import { types } from 'node:util'
import { describeType } from '../describe'
import { invalidOption } from '../options/read'
import { warnOnce } from '../warning'

/** @internal */
export function passphrase(value: unknown, name: string): string | Uint8Array {
  if ((typeof value === 'string' || types.isUint8Array(value)) && value.length > 0) return value
  throw invalidOption(`${name} must be a non-empty string or Uint8Array, found ${describeType(value)}`)
}

/**
 * @internal Opens a key with the passphrase as it is. Failing that, bytes that are not UTF-8 are tried as they read in
 * UTF-8, with U+FFFD for each bad sequence: that opens only a key which was written under such a misreading.
 */
export function withPassphrase<T>(given: string | Uint8Array, open: (passphrase: string | Uint8Array) => T): T {
  try {
    return open(given)
  } catch (failure) {
    if (typeof given === 'string') throw failure
    const misread = Buffer.from(given.buffer, given.byteOffset, given.length).toString()
    if (Buffer.from(misread).equals(given)) throw failure
    let key: T
    try {
      key = open(misread)
    } catch {
      throw failure
    }
    warnOnce(
      'FERROJWT_LOSSY_PASSPHRASE',
      'the key was encrypted under a passphrase whose bytes were misread as UTF-8, so other passphrases open it too; ' +
        'encrypt it again with toPrivatePem({ passphrase }), giving the passphrase as bytes',
    )
    return key
  }
}

/** @internal For a passphrase that a key is about to be encrypted under. */
export function warnOfLostBytes(given: string | Uint8Array): void {
  if (typeof given !== 'string' || !given.includes('\uFFFD')) return
  warnOnce(
    'FERROJWT_LOSSY_PASSPHRASE',
    'the passphrase holds U+FFFD, so its bytes were misread as UTF-8 and other passphrases will open the key; ' +
      'give it as bytes',
  )
}
