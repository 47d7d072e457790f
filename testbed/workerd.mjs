// Runs a worker in Cloudflare's own runtime, bundled by Cloudflare's own tool, with ferrojwt installed as a user has it.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { WASM } from '../scripts/platforms/list.mjs'
import { execute, installTools, release } from './release.mjs'

/** The last line of them that runs on Node 20. */
const TOOLS = { wrangler: '4.86.0', miniflare: '4.20260426.0' }
const EXAMPLE = 'examples/worker'

/** A copy of the example with its dependencies and jose. */
export async function workerProject() {
  const [tools, install] = await Promise.all([installTools('workerd', TOOLS), release([WASM])])
  const { folder } = await install(`@ferrojwt/${WASM}`)
  for (const name of ['hono', 'jose']) {
    cpSync(join('node_modules', name), join(folder, 'node_modules', name), { recursive: true })
  }
  for (const name of ['src', 'wrangler.json']) cpSync(join(EXAMPLE, name), join(folder, name), { recursive: true })
  const config = JSON.parse(readFileSync(join(folder, 'wrangler.json'), 'utf8'))
  const { Miniflare } = createRequire(join(tools, 'index.js'))('miniflare')
  let bundles = 0

  /** Bundles the example, or else the module `source`. Gives its size gzipped, and `start(variables)`. */
  async function bundle(source) {
    const name = `worker-${bundles++}`
    const entry = source === undefined ? config.main : `${name}.mjs`
    if (source !== undefined) writeFileSync(join(folder, entry), source)
    const output = join(folder, name)
    // Without its banner, wrangler looks for no update.
    const offline = { WRANGLER_SEND_METRICS: 'false', WRANGLER_HIDE_BANNER: 'true', XDG_CONFIG_HOME: folder }
    const wrangler = [process.execPath, join(tools, 'wrangler/bin/wrangler.js')]
    await execute(folder, [...wrangler, 'deploy', entry, '--dry-run', '--outdir', output], offline)

    const modules = Object.entries({ '.js': 'ESModule', '.wasm': 'CompiledWasm' }).flatMap(([ending, type]) =>
      readdirSync(output)
        .filter((file) => file.endsWith(ending))
        .map((file) => ({ type, path: join(output, file) })),
    )
    const start = async (variables) => {
      const worker = new Miniflare({
        modules,
        modulesRoot: output,
        compatibilityDate: config.compatibility_date,
        compatibilityFlags: config.compatibility_flags,
        bindings: variables,
        host: '127.0.0.1',
        // Or it would ask Cloudflare for a sample of `request.cf`.
        cf: false,
      })
      try {
        return { url: (await worker.ready).origin, stop: () => worker.dispose() }
      } catch (error) {
        await worker.dispose().catch(() => {})
        throw error
      }
    }
    return { gzipped: gzipSync(Buffer.concat(modules.map(({ path }) => readFileSync(path)))).length, start }
  }
  return { folder, bundle }
}
