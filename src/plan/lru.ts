/** A fully associative cache that evicts the line used least recently. */
export class LruCache {
  misses = 0;
  #free: number;
  /** A ring of the lines held, by last use. The entry after the last line is its head; -1 marks an absent line. */
  readonly #newer: Int32Array;
  readonly #older: Int32Array;
  readonly #head: number;

  /** Holds `capacity` lines, 1 or more, of those numbered below `lines`. */
  constructor(capacity: number, lines: number) {
    this.#free = capacity;
    this.#head = lines;
    this.#newer = new Int32Array(lines + 1).fill(-1);
    this.#older = new Int32Array(lines + 1);
    this.#link(lines, lines);
  }

  touch(line: number): void {
    if (this.#newer[line] >= 0) this.#remove(line);
    else this.#makeRoom();
    this.#link(this.#older[this.#head], line);
    this.#link(line, this.#head);
  }

  #makeRoom(): void {
    this.misses++;
    if (this.#free > 0) this.#free--;
    else this.#remove(this.#newer[this.#head]);
  }

  #remove(line: number): void {
    this.#link(this.#older[line], this.#newer[line]);
    this.#newer[line] = -1;
  }

  #link(older: number, newer: number): void {
    this.#newer[older] = newer;
    this.#older[newer] = older;
  }
}
