/** Fills its argument from the host's CSPRNG, or throws. */
export type FillRandom = (bytes: Uint8Array<ArrayBuffer>) => unknown

const SUCCESS = 0
const BAD_FILE = 8
const WALL_CLOCK = 0
/** The most that `crypto.getRandomValues` gives in one call. */
const RANDOM_BYTES = 65_536

/** All of WASI that the core gets: random bytes and clocks. It has no files, no environment and no output. */
export function systemCalls(memory: WebAssembly.Memory, fillRandom: FillRandom): WebAssembly.ModuleImports {
  const view = () => new DataView(memory.buffer)
  return {
    random_get(at: number, length: number): number {
      const bytes = new Uint8Array(memory.buffer, at >>> 0, length >>> 0)
      for (let from = 0; from < bytes.length; from += RANDOM_BYTES)
        fillRandom(bytes.subarray(from, from + RANDOM_BYTES))
      return SUCCESS
    },
    clock_time_get(clock: number, _precision: bigint, at: number): number {
      const milliseconds = clock === WALL_CLOCK ? Date.now() : performance.now()
      view().setBigUint64(at >>> 0, BigInt(Math.round(milliseconds * 1e6)), true)
      return SUCCESS
    },
    environ_sizes_get(countAt: number, sizeAt: number): number {
      view().setUint32(countAt >>> 0, 0, true)
      view().setUint32(sizeAt >>> 0, 0, true)
      return SUCCESS
    },
    environ_get: () => SUCCESS,
    sched_yield: () => SUCCESS,
    fd_write: () => BAD_FILE,
    fd_close: () => BAD_FILE,
    fd_seek: () => BAD_FILE,
    fd_prestat_get: () => BAD_FILE,
    fd_prestat_dir_name: () => BAD_FILE,
    proc_exit(status: number): never {
      throw new WebAssembly.RuntimeError(`exit with status ${status}`)
    },
  }
}
