// Cloudflare Workers load no binary, and their bundler stops at any `require` that leads to one.

/** Where this is set, WebAssembly is the expected core and not a fall-back. */
export const wasmOnly = true

export function open(): unknown {
  // Outside any `try`, so that a missing package stops the build and not the deployed worker.
  return require('@ferrojwt/wasm32-wasip1').addon
}
