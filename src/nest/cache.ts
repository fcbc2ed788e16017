/** A map that forgets an entry not used lately when it is full, so that memory stays flat. */
export class BoundedCache<Key, Value> {
  readonly #entries = new Map<Key, { value: Value; used: boolean }>();
  readonly #capacity: number;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: Key): Value | undefined {
    const entry = this.#entries.get(key);
    if (entry) entry.used = true;
    return entry?.value;
  }

  set(key: Key, value: Value): Value {
    // Second-chance eviction: a hit only sets a flag, which keeps the hot path to one lookup.
    for (const [oldKey, entry] of this.#entries) {
      if (this.#entries.size < this.#capacity) break;
      this.#entries.delete(oldKey);
      if (entry.used) this.#entries.set(oldKey, { value: entry.value, used: false });
    }
    this.#entries.set(key, { value, used: false });
    return value;
  }

  /** The value for `key`, made on a miss. */
  obtain(key: Key, make: () => Value): Value {
    return this.get(key) ?? this.set(key, make());
  }
}
