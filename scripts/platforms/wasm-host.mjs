// Builds the JavaScript that hosts the WebAssembly core: one file for Node, and one for Cloudflare's workerd.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { rolldown } from 'rolldown'
import { runTool } from '../steps.mjs'
import { binaryOf, WASM } from './list.mjs'

const SOURCE = join('npm', WASM, 'src')
const HOSTS = {
  'node.ts': { file: 'ferrojwt.node-host.cjs', format: 'cjs', exports: 'default' },
  'workerd.ts': { file: 'ferrojwt.workerd-host.mjs', format: 'esm' },
}

export async function bundleHost(folder) {
  runTool('typescript', 'tsc', ['--project', SOURCE])
  const licence = readFileSync('node_modules/emnapi/LICENSE', 'utf8').trim()
  const banner = `/*! This file and ${binaryOf(WASM)} contain emnapi.\n\n${licence}\n*/`
  for (const [input, { file, ...output }] of Object.entries(HOSTS)) {
    const external = [/^node:/, `./${binaryOf(WASM)}`]
    const bundle = await rolldown({ input: join(SOURCE, input), external, makeAbsoluteExternalsRelative: false })
    await bundle.write({ ...output, file: join(folder, file), postBanner: banner, comments: false })
  }
}
