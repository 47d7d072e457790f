import { basename } from 'node:path'

interface LoaderContext {
  readonly resourcePath: string
  emitFile(name: string, content: Buffer): void
}

/** A webpack loader that copies a binary to the output folder, and gives a module that exports its name there. */
function copyBinary(this: LoaderContext, content: Buffer): string {
  const name = basename(this.resourcePath)
  this.emitFile(name, content)
  return `module.exports = ${JSON.stringify(name)}`
}

export = Object.assign(copyBinary, { raw: true })
