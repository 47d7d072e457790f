import { Buffer } from 'node:buffer'
import type { Context } from '@emnapi/runtime'

type Call = (...args: number[]) => number

const OK = 0
/** As a length: the text ends at its first NUL. */
const AUTO_LENGTH = -1

const decoder = new TextDecoder('utf-8', { ignoreBOM: true })
const encoder = new TextEncoder()

/**
 * Node-API's UTF-8 calls, converting exactly as Node does. emnapi's own drop a leading byte order mark, so JSON that a
 * binary refuses would be read, and they join a lone surrogate with the character after it.
 */
export function utf8Calls(context: Context, memory: WebAssembly.Memory, original: Record<string, Call>) {
  const write = (at: number, value: number) => new DataView(memory.buffer).setUint32(at >>> 0, value, true)
  const { napi_create_string_utf8: create, napi_get_value_string_utf8: get } = original

  return {
    napi_create_string_utf8(env: number, at: number, length: number, result: number): number {
      if (length === AUTO_LENGTH) return (create as Call)(env, at, length, result)
      const text = decoder.decode(new Uint8Array(memory.buffer, at >>> 0, length >>> 0))
      write(result, Number(context.napiValueFromJsValue(text)))
      return OK
    },
    napi_get_value_string_utf8(env: number, value: number, at: number, room: number, result: number): number {
      const text: unknown = context.jsValueFromNapiValue(value)
      if (typeof text !== 'string' || (at !== 0 && room === 0)) return (get as Call)(env, value, at, room, result)
      let length: number
      if (at === 0) {
        length = Buffer.byteLength(text)
      } else {
        const bytes = new Uint8Array(memory.buffer, at >>> 0, room >>> 0)
        length = encoder.encodeInto(text, bytes.subarray(0, -1)).written
        bytes[length] = 0
      }
      if (result !== 0) write(result, length)
      return OK
    },
  }
}
