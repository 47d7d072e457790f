import { describeType, quote } from '../main/describe'
import { AccountError } from '../main/errors'

/** A username or an address: as it is shown, and as it is compared. */
export interface Name {
  readonly shown: string
  readonly key: string
}

const MAX_USERNAME = 64
/** The longest address that SMTP carries. */
const MAX_EMAIL = 254
/** Room for spaces and decomposed letters. Nothing longer is normalised, which takes quadratic time at worst. */
const MAX_INPUT = 1024

const USERNAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}._-]*$/u
const ATOM = "[\\p{L}\\p{M}\\p{N}!#$%&'*+/=?^_`{|}~-]+"
const LABEL = '[\\p{L}\\p{N}][\\p{L}\\p{M}\\p{N}-]*'
const EMAIL = new RegExp(`^${ATOM}(?:\\.${ATOM})*@${LABEL}(?:\\.${LABEL})+$`, 'u')
/** Some letters and marks draw nothing, and would make a second name that looks like the first. */
const INVISIBLE = /\p{Default_Ignorable_Code_Point}/u

/** Only such a name is repeated in an error. JSON that was parsed as a form is one long name, password included. */
const FIELD_NAME = /^[A-Za-z_-]{1,32}$/

/** The error for something that a user sent. */
export function invalidField(field: string, problem: string): AccountError {
  return new AccountError('ERR_FIELD_INVALID', `${field} ${problem}`, { field })
}

/** The members of a form, which may come straight from a request. Others are refused, lest they seem to be kept. */
export function readForm<Field extends string>(form: unknown, fields: readonly Field[]): { [_ in Field]?: unknown } {
  const wanted = fields.join(', ')
  if (typeof form !== 'object' || form === null || Array.isArray(form) || ArrayBuffer.isView(form)) {
    throw new AccountError('ERR_FIELD_INVALID', `expected an object with ${wanted}, found ${describeType(form)}`)
  }
  const read = Object.create(null)
  for (const [name, value] of Object.entries(form)) {
    if (!fields.includes(name as Field)) {
      const shown = FIELD_NAME.test(name) ? quote(name) : 'of such a name'
      throw new AccountError('ERR_FIELD_INVALID', `there is no field ${shown}; the fields are ${wanted}`)
    }
    read[name] = value
  }
  return read
}

/** Any string. Its contents stay out of errors: people type passwords into the wrong box. */
export function readString(value: unknown, field: string): string {
  if (typeof value === 'string') return value
  throw invalidField(field, `must be a string, found ${describeType(value)}`)
}

/**
 * Keys are stored, so this must never change. JavaScript has no case folding; going down, up and down again has its
 * effect (ß, ẞ and SS meet, as do σ and ς), and also joins the dotless ı to i.
 */
function fold(text: string): string {
  return text.normalize('NFKD').toLowerCase().toUpperCase().toLowerCase().normalize('NFKC')
}

function toName(text: string, pattern: RegExp, longest: number): Name | undefined {
  if (text.length > MAX_INPUT) return undefined
  const shown = text.trim().normalize('NFC')
  const key = fold(shown)
  // Folding can bring in characters of its own, such as the slash in ½.
  const fits = (form: string) => [...form].length <= longest && pattern.test(form) && !INVISIBLE.test(form)
  return fits(shown) && fits(key) ? { shown, key } : undefined
}

const toEmail = (text: string) => toName(text, EMAIL, MAX_EMAIL)
const toUsername = (text: string) => toName(text, USERNAME, MAX_USERNAME)

/** The address of a new user. */
export function readEmail(value: unknown): Name {
  const email = toEmail(readString(value, 'email'))
  if (email !== undefined) return email
  throw invalidField('email', `must be an address such as name@example.com, of at most ${MAX_EMAIL} characters`)
}

/** The name of a new user. It may look like an address only by being their own, so a login never means two users. */
export function readUsername(value: unknown, email: Name): Name {
  if (value === undefined) return email
  const text = readString(value, 'username')
  const address = toEmail(text)
  const username = address?.key === email.key ? address : toUsername(text)
  if (username !== undefined) return username
  throw invalidField(
    'username',
    `must be 1 to ${MAX_USERNAME} letters, digits, "_", "." or "-", not starting with the last two, or the user's own address`,
  )
}

/** What to look up for a name or an address; `undefined` for text that nobody can have registered. */
export function lookupKey(text: string): string | undefined {
  return (toUsername(text) ?? toEmail(text))?.key
}

/** What to look up for a login, which names its user by exactly one of these. */
export function readLoginKey({ username, email }: { username?: unknown; email?: unknown }): string | undefined {
  if (email === undefined) return lookupKey(readString(username, 'username'))
  if (username !== undefined) throw invalidField('email', 'must not be given together with username')
  return toEmail(readString(email, 'email'))?.key
}

/** The id that an imported user had. */
export function readUserId(value: unknown): string {
  const id = Number.isSafeInteger(value) || typeof value === 'bigint' ? String(value) : value
  if (typeof id === 'string' && isUserId(id)) return id
  throw invalidField('id', 'must be a whole number, or 1 to 255 ASCII characters with no space')
}

/** `true` or `false`. */
export function readBoolean(value: unknown, field: string): boolean {
  if (typeof value === 'boolean') return value
  throw invalidField(field, `must be true or false, found ${describeType(value)}`)
}

/** Whether `text` can be a user's id. Other text, such as a NUL, must not reach a database and fail there. */
export function isUserId(text: string): boolean {
  return /^[\x21-\x7e]{1,255}$/.test(text)
}
