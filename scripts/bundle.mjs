// Joins the modules of the main entry into dist/main.js. Node takes four times as long to find and load them one by one.
// Each of those modules is then replaced by a file that points into the bundle, so the other entries share its classes.
import { writeFileSync } from 'node:fs'
import { dirname, relative, resolve } from 'node:path'
import { rolldown } from 'rolldown'

/** These go in dist/base.js, a bundle of their own, because the command needs them to report that no binary loads. */
const BASE = ['src/main/errors', 'src/main/describe', 'src/main/options/read']
const TABLE = '\0table'

const portable = (path) => path.replaceAll('\\', '/')

/** `apart` are the modules to take from dist/base.js. */
function bundler(input, apart, table) {
  const resolveId = (id, importer) => {
    if (id === TABLE) return id
    if (id === '#binaries') return { id, external: true }
    if (id.endsWith('/package.json')) return { id: '../package.json', external: true }
    const isApart = apart.some((name) => importer !== undefined && resolve(dirname(importer), id) === resolve(name))
    return isApart ? { id: './base.js', external: true } : null
  }
  const load = (id) => (id === TABLE ? table : null)
  const options = { platform: 'node', treeshake: false, makeAbsoluteExternalsRelative: false }
  return rolldown({ input, ...options, plugins: [{ name: 'table', resolveId, load }] })
}

const sourceOf = (name) => resolve(`${name}.ts`)

/** One character beyond ASCII would make Node decode all of the file, and keep it, at two bytes a character. */
const ascii = (code) => code.replace(/[\x80-\uffff]/g, (it) => `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`)

/** Writes the modules `names` into the bundle `file`, and a file that points into it in the place of each. */
async function join(file, names, apart, more = []) {
  const { output: chunks } = await (await bundler(names.map(sourceOf), apart)).generate()
  const members = names.map((name) => chunks.find((it) => it.isEntry && it.facadeModuleId === sourceOf(name)).exports)
  // Plain objects, because a namespace would be built from getters, one by one, at every start.
  const rows = names.map((name, at) => `'${name}': { ${members[at].map((it) => `${it}: module${at}.${it}`).join()} }`)
  const table = [
    ...names.map((name, at) => `import * as module${at} from ${JSON.stringify(sourceOf(name))}`),
    `export const modules = { ${rows.join()} }`,
    ...more,
  ]
  const format = { format: 'cjs', strict: true, comments: false }
  const { output } = await (await bundler(TABLE, apart, table.join('\n'))).generate(format)
  writeFileSync(`dist/${file}`, ascii(output[0].code))

  for (const [at, name] of names.entries()) {
    const lines = [
      "Object.defineProperty(exports, '__esModule', { value: true })",
      `const bundled = require('./${portable(relative(dirname(name), file))}').modules['${name}']`,
      // Spelled out, because for `import` Node reads the names of a CommonJS module from its text.
      ...members[at].map((member) => `exports.${member} = bundled.${member}`),
    ]
    writeFileSync(`dist/${name}.js`, `${lines.join('\n')}\n`)
  }
}

export async function bundle() {
  const [main] = (await (await bundler('index.ts', BASE)).generate()).output
  const modules = main.moduleIds
    .filter((id) => id.endsWith('.ts'))
    .map((id) => portable(relative('.', id)).slice(0, -'.ts'.length))
  const flat = BASE.map((name) => `export * from ${JSON.stringify(sourceOf(name))}`)
  await join('base.js', BASE, [], flat)
  await join('main.js', modules, BASE)
}
