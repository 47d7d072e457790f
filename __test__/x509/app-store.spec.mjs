// Runs the manual's own recipe, against a CA that is built as Apple's is.

import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import test from 'ava'
import { transformSync } from 'esbuild'
import { JwtBuilder } from 'ferrojwt'
import { CA, issue, LEAF } from '../../testbed/pki.mjs'

const P384 = ['ec', { namedCurve: 'P-384' }]
const root = issue('Root', { extensions: CA, type: P384 })
const relations = issue('Developer Relations', {
  issuer: root,
  extensions: [...CA, '1.2.840.113635.100.6.2.1=ASN1:NULL'],
  type: P384,
})
const STORE = [...LEAF, '1.2.840.113635.100.6.11.1=ASN1:NULL']
const store = issue('App Store', { issuer: relations, extensions: STORE })

function recipe() {
  const block = readFileSync('docs/reference/x509.md', 'utf8')
    .split('```')
    .find((text) => text.includes('AppleRootCA-G3.cer'))
  const { code } = transformSync(block.slice(block.indexOf('\n')), { loader: 'ts', format: 'cjs' })
  const files = { readFileSync: () => Buffer.from(root.base64, 'base64') }
  const module = {}
  new Function('require', 'module', code)(
    (name) => (name === 'node:fs' ? files : createRequire(import.meta.url)(name)),
    module,
  )
  return module.exports
}

const { readNotification, readTransaction } = recipe()
const data = { bundleId: 'com.example.app', appAppleId: 1234567890, environment: 'Production' }
const notification = ({ key, x5c }, more) =>
  new JwtBuilder()
    .claims({ notificationType: 'TEST', data: { ...data, ...more } })
    .header({ x5c, typ: undefined })
    .sign(key)

test('the store’s notification for our app is read', (t) => {
  t.is(readNotification(notification(store)).notificationType, 'TEST')
})

test('a developer’s certificate, another CA under the root and a self-made chain are refused', (t) => {
  for (const signer of [
    issue('A developer', { issuer: relations }),
    issue('App Store', { issuer: issue('Other', { issuer: root, extensions: CA }), extensions: STORE }),
    issue('App Store', { extensions: STORE }),
  ]) {
    t.throws(() => readNotification(notification(signer)), { code: 'ERR_SIGNATURE_INVALID' })
  }
})

test('the store’s notification for another app, or from the sandbox, is refused', (t) => {
  for (const other of [{ bundleId: 'com.other.app' }, { appAppleId: 1 }, { environment: 'Sandbox' }]) {
    t.throws(() => readNotification(notification(store, other)), { message: /not for our app/ })
  }
})

test('the store’s transaction is read only if it is for our app in production', (t) => {
  const transaction = (more) =>
    new JwtBuilder()
      .claims({ transactionId: '7', bundleId: data.bundleId, environment: data.environment, ...more })
      .header({ x5c: store.x5c })
      .sign(store.key)
  t.is(readTransaction(transaction()).transactionId, '7')
  for (const more of [{ bundleId: 'com.other.app' }, { environment: 'Sandbox' }]) {
    t.throws(() => readTransaction(transaction(more)), { message: /not for our app/ })
  }
})
