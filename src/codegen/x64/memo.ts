/** Remembers something for each instruction, by its name and its operands' sizes, without building a string. */
export class Memo<Item> {
  readonly #items = new Map<string, Map<number, Item>>();

  get(name: string, sizes: readonly number[]): Item | undefined {
    return this.#items.get(name)?.get(keyOf(sizes));
  }

  set(name: string, sizes: readonly number[], item: Item): Item {
    this.#items.set(name, (this.#items.get(name) ?? new Map()).set(keyOf(sizes), item));
    return item;
  }
}

/** Each size is at most 64. */
function keyOf(sizes: readonly number[]): number {
  let key = 0;
  for (let i = 0; i < sizes.length; i++) key = (key << 7) | sizes[i];
  return key;
}
