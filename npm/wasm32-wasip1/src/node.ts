import { randomFillSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { instantiate } from './instantiate'

const compiled = new WebAssembly.Module(readFileSync(join(__dirname, 'ferrojwt.wasm32-wasip1.wasm')))

export default instantiate(compiled, randomFillSync)
