// Every error that the stand-in means to throw, by function and class. Anything else is an accident.
import { UsageError } from 'ferrojwt'
import jwt from 'ferrojwt/jsonwebtoken'

const oneOf = (...messages) => new RegExp(`^(${messages.join('|')})$`, 's')

const TIMESPAN = '"\\w+" should be a number of seconds or string representing a timespan( eg: "1d", "20h", 60)?'
const KEY_KIND = 'must be (a symmetric|an asymmetric) key when using \\w+'
const KEY_TYPE = [
  'Unknown key type "[\\w-]+"\\.',
  '"alg" parameter for "[\\w-]+" key type must be one of: [\\w, ]+\\.',
  '"alg" parameter "\\w+" requires (curve "\\w+"|a valid Ed25519 key)\\.',
  'Invalid key for this operation, its RSA-PSS .*',
]
const ALGORITHM = '".*" is not a valid algorithm\\.\\n  Supported algorithms are:.*'
const NOT_JSON = [SyntaxError, /JSON/]

const KNOWN = {
  decode: new Map([NOT_JSON]),
  verify: new Map([
    NOT_JSON,
    [jwt.TokenExpiredError, oneOf('jwt expired', 'maxAge exceeded')],
    [jwt.NotBeforeError, oneOf('jwt not active')],
    [
      jwt.JsonWebTokenError,
      oneOf(
        'jwt (malformed|must be provided|must be a string|signature is required)',
        'invalid (token|algorithm|signature|exp value|nbf value)',
        'jwt (audience|issuer|subject|jwtid|nonce) invalid\\. expected: .*',
        '(clockTimestamp|clockTolerance) must be a number',
        'nonce must be a non-empty string',
        'allowInvalidAsymmetricKeyTypes must be a boolean',
        'iat required when maxAge is specified',
        'secret or public key must be provided',
        `secretOrPublicKey (is not valid key material|${KEY_KIND})`,
        'please specify "none" in "algorithms" to verify unsigned tokens',
        'verify must be called asynchronous if secret or public key is provided as a callback',
        'error in secret or public key callback: .*',
        TIMESPAN,
      ),
    ],
    [Error, oneOf(...KEY_TYPE)],
    [TypeError, oneOf(ALGORITHM, 'callback must be a function', '"\\w+" signatures must be "\\d+" bytes, saw "\\d+"')],
  ]),
  sign: new Map([
    [
      Error,
      oneOf(
        ...KEY_TYPE,
        `secretOrPrivateKey (must have a value|is not valid key material|must be empty when using none|${KEY_KIND})`,
        'secretOrPrivateKey (has a minimum key size of 2048 bits for|makes signatures that do not fit) \\w+',
        'Expected "(payload|options)" to be a plain object\\.',
        '".*" is not allowed in "options"',
        '"\\w+" must be (a string|a boolean|an object|a string or array|a valid string enum value)',
        '"(iat|exp|nbf)" should be a number of seconds',
        'Bad "options\\.\\w+" option(\\. T| t)he payload already has an "\\w+" property\\.',
        'payload is required',
        'invalid [\\w,]+ option for \\w+ payload',
        TIMESPAN,
      ),
    ],
    [
      TypeError,
      oneOf(
        ALGORITHM,
        'payload cannot be written as JSON',
        // These are the words of JSON.stringify and Buffer, which jsonwebtoken passes on too.
        'Do not know how to serialize a BigInt',
        'Converting circular structure to JSON.*',
        'Unknown encoding: .*',
      ),
    ],
    [UsageError, / in "header" holds a private key or a secret/],
    [RangeError, oneOf('Maximum call stack size exceeded')],
  ]),
}

/** Whether the stand-in's function `name` threw `error` on purpose. */
export const isKnownError = (name, error) => KNOWN[name].get(error.constructor)?.test(error.message) === true
