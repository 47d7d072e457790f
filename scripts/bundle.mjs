// Joins the modules of the main entry into dist/main.js. Node takes four times as long to find and load them one by one.
// Each of those modules is then replaced by a file that points into the bundle, so the other entries share its classes.
import { writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, relative, resolve } from 'node:path'
import { rolldown } from 'rolldown'

/** The command needs these to report that no binary loads. */
const LEFT_OUT = ['src/main/errors', 'src/main/describe', 'src/main/options/read']
const TABLE = '\0table'

const portable = (path) => path.replaceAll('\\', '/')

function bundler(input, table) {
  const resolveId = (id, importer) => {
    if (id === TABLE) return id
    if (id === '#binaries') return { id, external: true }
    if (id.endsWith('/package.json')) return { id: '../package.json', external: true }
    const apart = LEFT_OUT.find((name) => importer !== undefined && resolve(dirname(importer), id) === resolve(name))
    return apart === undefined ? null : { id: `./${apart}.js`, external: true }
  }
  const load = (id) => (id === TABLE ? table : null)
  const options = { platform: 'node', treeshake: false, makeAbsoluteExternalsRelative: false }
  return rolldown({ input, ...options, plugins: [{ name: 'table', resolveId, load }] })
}

export async function bundle() {
  const [main] = (await (await bundler('index.ts')).generate()).output
  const modules = main.moduleIds
    .filter((id) => id.endsWith('.ts'))
    .map((id) => portable(relative('.', id)).slice(0, -'.ts'.length))
  const table = [
    ...modules.map((name, at) => `import * as module${at} from ${JSON.stringify(resolve(`${name}.ts`))}`),
    `export const modules = { ${modules.map((name, at) => `'${name}': module${at}`).join(', ')} }`,
  ]
  await (await bundler(TABLE, table.join('\n'))).write({
    file: 'dist/main.js',
    format: 'cjs',
    strict: true,
    comments: false,
  })

  for (const [name, members] of Object.entries(createRequire(import.meta.url)('../dist/main.js').modules)) {
    const lines = [
      "Object.defineProperty(exports, '__esModule', { value: true })",
      `const bundled = require('./${portable(relative(dirname(name), 'main.js'))}').modules['${name}']`,
      // Spelled out, because for `import` Node reads the names of a CommonJS module from its text.
      ...Object.keys(members).map((member) => `exports.${member} = bundled.${member}`),
    ]
    writeFileSync(`dist/${name}.js`, `${lines.join('\n')}\n`)
  }
}
