/** The tiles that a search may choose from: whole granules, within limits, that fit the capacity. */
import { range } from '../nest/lists.ts';

export type Measure = (tile: readonly number[]) => number;

export class TileSpace {
  readonly smallest: readonly number[];
  readonly largest: readonly number[];
  /** The loops that have more than one size. */
  readonly movable: readonly number[];
  readonly #bounds: readonly number[];
  readonly #words: Measure;
  readonly #capacity: number;

  constructor(
    bounds: readonly number[],
    granules: readonly number[],
    limits: readonly number[],
    words: Measure,
    capacity: number,
  ) {
    this.largest = limits;
    this.smallest = limits.map((limit, loop) => Math.min(granules[loop], limit));
    this.movable = range(limits.length).filter((loop) => this.smallest[loop] < limits[loop]);
    this.#bounds = bounds;
    this.#words = words;
    this.#capacity = capacity;
  }

  fits(tile: readonly number[]): boolean {
    return this.#words(tile) <= this.#capacity;
  }

  /** How many tiles cover the nest. */
  count(tile: readonly number[]): number {
    return this.#bounds.reduce((tiles, bound, loop) => tiles * Math.ceil(bound / tile[loop]), 1);
  }

  /** The largest allowed size up to `size`, or else the smallest. */
  atMost(loop: number, size: number): number {
    const granule = this.smallest[loop];
    if (size >= this.largest[loop]) return this.largest[loop];
    return Math.max(Math.floor(size / granule), 1) * granule;
  }

  /** The smallest allowed size that cuts the loop into no more tiles than `size`: it leaves no sliver. */
  even(loop: number, size: number): number {
    return this.#cutInto(loop, Math.ceil(this.#bounds[loop] / size));
  }

  /** An even size near `size * factor`. It is above `size` unless that is the largest. */
  larger(loop: number, size: number, factor: number): number {
    const bound = this.#bounds[loop];
    return this.#cutInto(loop, Math.min(Math.round(bound / (size * factor)), Math.ceil(bound / size) - 1));
  }

  /** An even size near `size / factor`. It is below `size` unless that is the smallest. */
  smaller(loop: number, size: number, factor: number): number {
    return this.even(loop, this.atMost(loop, Math.min(size / factor, size - 1)));
  }

  #cutInto(loop: number, count: number): number {
    const granule = this.smallest[loop];
    return Math.min(
      Math.ceil(this.#bounds[loop] / Math.max(count, 1) / granule) * granule,
      this.largest[loop],
    );
  }

  /** Sets one loop to the largest even size that fits. If none does, it sets the smallest and says so. */
  fill(tile: number[], loop: number): boolean {
    const granule = this.smallest[loop];
    let low = (tile[loop] = granule);
    let lowWords = this.#words(tile);
    if (!(lowWords <= this.#capacity)) return false;
    let high = (tile[loop] = this.largest[loop]);
    let highWords = this.#words(tile);
    if (highWords <= this.#capacity) return true;
    // Words are nearly linear in one size, so interpolation lands at once. Halving covers the other cases.
    for (let step = 0; high - low > granule; step++) {
      const share = step % 3 === 2 ? 0.5 : (this.#capacity - lowWords) / (highWords - lowWords);
      const size = this.atMost(loop, Math.min(low + share * (high - low), high - 1));
      tile[loop] = Math.max(size, low + granule);
      const words = this.#words(tile);
      if (words <= this.#capacity) {
        low = tile[loop];
        lowWords = words;
      } else {
        high = tile[loop];
        highWords = words;
      }
    }
    tile[loop] = this.even(loop, low);
    return true;
  }

  /** The largest tile that fits on the geometric path between two. `from` must fit. */
  toward(from: readonly number[], to: readonly number[]): number[] {
    const at = (share: number): number[] =>
      from.map((size, loop) => this.even(loop, this.atMost(loop, size * (to[loop] / size) ** share + 1e-6)));
    let best = [...from];
    for (let share = 1, step = 1 / 2; step > 1 / 128 && share <= 1; step /= 2) {
      const tile = at(share);
      const fits = this.fits(tile);
      if (fits) best = tile;
      share += fits ? step : -step;
    }
    return best;
  }
}
