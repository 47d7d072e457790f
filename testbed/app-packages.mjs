// Our packages as they would be published, with this machine's binary. This packs what is built, and builds nothing.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const project = fileURLToPath(new URL('..', import.meta.url))

const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort()

function stage() {
  const platforms = readdirSync(project).flatMap((file) => /^ferrojwt\.(.+)\.node$/.exec(file)?.[1] ?? [])
  if (platforms.length === 0) throw new Error('There is no binary to pack. Run `npm run build`.')
  execFileSync(process.execPath, ['scripts/stage.mjs', '.', ...platforms], { cwd: project })
  const release = join(project, '.cache/release')
  const names = readFileSync(join(release, 'order.txt'), 'utf8').trim().split('\n')
  return names.map((name) => join(release, name))
}

// A tarball is named after its contents, so that a package manager installs it again exactly when they change.
function pack(folder, store, env) {
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const hash = createHash('sha256')
  for (const file of filesUnder(folder)) hash.update(file).update(readFileSync(file))
  const home = join(store, manifest.name.replace('/', '-'))
  const tarball = join(home, `${hash.digest('hex').slice(0, 16)}.tgz`)
  if (!existsSync(tarball)) {
    rmSync(home, { recursive: true, force: true })
    mkdirSync(home, { recursive: true })
    const args = ['pack', '--ignore-scripts', '--json', '--pack-destination', home]
    const [{ filename }] = JSON.parse(execFileSync('npm', args, { cwd: folder, env }))
    renameSync(join(home, filename), tarball)
  }
  return { manifest, tarball }
}

/** Packs each package into the folder `store`, unless it is there already: `[{ manifest, tarball }]`. */
export const packAll = (store, env) => stage().map((folder) => pack(folder, store, env))
