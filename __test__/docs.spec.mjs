// Every ```ts block of the manual is type-checked, and run unless it is marked `no-run`.
import { execFile } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import test from 'ava'

// Inside the project, so that the examples find the package by its own name.
const FOLDER = '.cache/docs'
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  'SECURITY.md',
  ...readdirSync('docs', { recursive: true }).map((file) => `docs/${file}`),
].filter((page) => page.endsWith('.md'))
const node = (...args) => promisify(execFile)(process.execPath, args, { timeout: 240_000 })

const examples = pages.flatMap((page) => {
  const text = readFileSync(page, 'utf8')
  return [...text.matchAll(/^```(ts|js|typescript|javascript)( no-run)?\n([\s\S]*?)^```$/gm)].map((match) => {
    const line = text.slice(0, match.index).split('\n').length
    return { title: `${page}:${line}`, file: `${page.replace(/\W/g, '-')}-${line}`, runs: !match[2], code: match[3] }
  })
})

let complaints

test.before(async () => {
  rmSync(FOLDER, { recursive: true, force: true })
  mkdirSync(FOLDER, { recursive: true })
  for (const { file, code } of examples) writeFileSync(join(FOLDER, `${file}.mts`), `${code}\nexport {}\n`)
  const compilerOptions = {
    strict: true,
    module: 'node16',
    target: 'es2023',
    types: ['node'],
    skipLibCheck: true,
    rootDir: '.',
  }
  writeFileSync(join(FOLDER, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  complaints = await node('node_modules/typescript/bin/tsc', '--project', FOLDER).then(
    () => '',
    (error) => error.stdout || error.message,
  )
})

test('the examples compile under strict tsc', (t) => {
  t.true(examples.length > 20)
  t.is(complaints, '')
})

for (const { title, file } of examples.filter(({ runs }) => runs)) {
  test.serial(`the example at ${title} runs`, async (t) => {
    await t.notThrowsAsync(node(join(FOLDER, `${file}.mjs`)))
  })
}

test('each link between pages leads to a file, and to a heading where it names one', (t) => {
  const anchorsOf = (page) =>
    [...readFileSync(page, 'utf8').matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = pages.flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)\s]+))?\)/g)]
      .filter(([, path, anchor]) => {
        const target = path === '' ? page : join(dirname(page), path)
        return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor))
      })
      .map(([link]) => `${page}: ${link}`),
  )
  t.deepEqual(broken, [])
})
