/** Makes the folds of a new graph from those of a source. A variable enters when it is first used, so dead ones are left out. */
import type { Expr, Fold } from './graph.ts';

/** A loop that is still being traced may have no count yet. */
type Source = { readonly count: number | undefined; readonly isSum?: boolean };

interface Written {
  readonly fold: Fold & { init: Expr[] };
  /** The keys of its variables. */
  readonly used: (number | string)[];
}

export class FoldWriter {
  readonly #folds = new Map<Source, Written>();
  readonly #unfinished: (() => void)[] = [];

  foldFor(source: Source): Fold {
    return this.#written(source).fold;
  }

  /** A variable's place in its fold. `finish` will ask for its graphs, which may refer to it. */
  placeOf(source: Source, key: number | string, write: () => readonly [init: Expr, next: Expr]): number {
    const { fold, used } = this.#written(source);
    if (used.includes(key)) return used.indexOf(key);
    const place = used.push(key) - 1;
    this.#unfinished.push(() => ([fold.init[place], fold.next[place]] = write()));
    return place;
  }

  finish(): void {
    while (this.#unfinished.length > 0) this.#unfinished.shift()?.();
  }

  #written(source: Source): Written {
    const { count = Infinity, isSum } = source;
    if (!this.#folds.has(source))
      this.#folds.set(source, { fold: { count, isSum, init: [], next: [] }, used: [] });
    return this.#folds.get(source) as Written;
  }
}
