/** A map of limited size, in which a new entry pushes out the oldest. */
export class BoundedMap<Key, Value> {
  readonly #entries = new Map<Key, Value>()
  /** The keys by age, as a ring. Asking a `Map` for its first key gets slow once many have been deleted. */
  readonly #ring: Key[] = []
  readonly #capacity: number
  #next = 0

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  get(key: Key): Value | undefined {
    return this.#entries.get(key)
  }

  set(key: Key, value: Value): void {
    if (!this.#entries.has(key)) {
      if (this.#entries.size === this.#capacity) this.#entries.delete(this.#ring[this.#next] as Key)
      this.#ring[this.#next] = key
      this.#next = (this.#next + 1) % this.#capacity
    }
    this.#entries.set(key, value)
  }
}
