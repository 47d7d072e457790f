import { types } from 'node:util'
import { BoundedMap } from '../bounded-map'
import { isPlainObject } from '../options/read'
import { importKey, jsonOf } from './import'
import type { KeyMaterial } from './material'

const CAPACITY = 64
const LONGEST_KEPT = 16 * 1024

/** Parses a key that is passed again and again only once. Bytes and JWKs can change, so they go by their contents. */
export class ImportCache {
  readonly #kind: 'public' | 'private'
  readonly #texts = new BoundedMap<string, KeyMaterial>(CAPACITY)
  readonly #bytes = new BoundedMap<string, KeyMaterial>(CAPACITY)
  readonly #jwks = new BoundedMap<string, KeyMaterial>(CAPACITY)
  readonly #keyObjects = new WeakMap<object, KeyMaterial>()
  #lastText: string | undefined
  #last: KeyMaterial | undefined

  constructor(kind: 'public' | 'private') {
    this.#kind = kind
  }

  text(text: string): KeyMaterial {
    if (text !== this.#lastText) {
      this.#last = this.#texts.get(text) ?? this.#import(this.#texts, text, text)
      this.#lastText = text
    }
    return this.#last as KeyMaterial
  }

  other(input: unknown): KeyMaterial {
    if (types.isKeyObject(input)) {
      const material = this.#keyObjects.get(input) ?? importKey(input, this.#kind)
      this.#keyObjects.set(input, material)
      return material
    }
    if (types.isUint8Array(input) && input.length > 0 && input.length <= LONGEST_KEPT) {
      const contents = Buffer.from(input.buffer, input.byteOffset, input.length).toString('latin1')
      return this.#bytes.get(contents) ?? this.#import(this.#bytes, contents, input)
    }
    if (!isPlainObject(input)) return importKey(input, this.#kind)
    const json = jsonOf(input, 'the JWK')
    // What is parsed is what the entry is filed under, whatever a getter would say the second time.
    return this.#jwks.get(json) ?? this.#import(this.#jwks, json, JSON.parse(json))
  }

  #import(cache: BoundedMap<string, KeyMaterial>, name: string, input: unknown): KeyMaterial {
    const material = importKey(input, this.#kind)
    if (name.length <= LONGEST_KEPT) cache.set(name, material)
    return material
  }
}
