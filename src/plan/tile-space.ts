/** The tiles that rounding may choose from. Each side is whole granules, and cuts its loop evenly. */
import { roundUp } from '../nest/lists.ts';
import type { ClampedRequest } from './tile.ts';

export type Measure = (tile: readonly number[]) => number;

type Sizes = Pick<ClampedRequest, 'bounds' | 'granules' | 'largest'>;

export class TileSpace {
  readonly smallest: readonly number[];
  readonly largest: readonly number[];
  readonly #bounds: readonly number[];
  readonly #granules: readonly number[];
  readonly #fullness: Measure;

  constructor({ bounds, granules, largest }: Sizes, fullness: Measure, smallest = granules) {
    this.smallest = smallest;
    this.largest = largest;
    this.#bounds = bounds;
    this.#granules = granules;
    this.#fullness = fullness;
  }

  /** The part of this space whose sides lie in a range. */
  between(least: readonly number[], most: readonly number[]): TileSpace {
    const largest = most.map((side, loop) => this.#atMost(loop, side));
    const smallest = least.map((side, loop) => Math.min(roundUp(side, this.#granules[loop]), largest[loop]));
    return new TileSpace(
      { bounds: this.#bounds, granules: this.#granules, largest },
      this.#fullness,
      smallest,
    );
  }

  fits(tile: readonly number[]): boolean {
    return this.#fullness(tile) <= 1;
  }

  /** A size near `size * factor`. It is above `size` unless that is the largest. */
  larger(loop: number, size: number, factor: number): number {
    const bound = this.#bounds[loop];
    const count = Math.min(Math.round(bound / (size * factor)), Math.ceil(bound / size) - 1);
    return this.#even(loop, this.#cutInto(loop, Math.max(count, 1)));
  }

  /** A size near `size / factor`. It is below `size` unless that is the smallest. */
  smaller(loop: number, size: number, factor: number): number {
    return this.#even(loop, this.#atMost(loop, Math.min(size / factor, size - 1)));
  }

  /** The tile with the largest side along one loop that fits, if any does. */
  filled(given: readonly number[], loop: number): number[] | undefined {
    const tile = [...given];
    const fullnessAt = (size: number): number => ((tile[loop] = size), this.#fullness(tile));
    let [low, high] = [this.smallest[loop], this.largest[loop]];
    let atLow = fullnessAt(low);
    if (atLow > 1) return undefined;
    let atHigh = fullnessAt(high);
    if (atHigh <= 1) low = high;
    // Fullness is nearly linear in one side, so interpolation lands at once. Halving covers the other cases.
    for (let step = 0; high - low > this.#granules[loop]; step++) {
      const share = step % 3 === 2 ? 0.5 : (1 - atLow) / (atHigh - atLow);
      const guess = this.#atMost(loop, Math.min(low + share * (high - low), high - 1));
      const size = Math.max(guess, low + this.#granules[loop]);
      const fullness = fullnessAt(size);
      if (fullness <= 1) [low, atLow] = [size, fullness];
      else [high, atHigh] = [size, fullness];
    }
    tile[loop] = this.#even(loop, low);
    return tile;
  }

  /** The largest tile that fits on the geometric path from the smallest to `target`. */
  towards(target: readonly number[]): number[] {
    const at = (share: number): number[] =>
      this.smallest.map((size, loop) =>
        this.#even(loop, this.#atMost(loop, size * (target[loop] / size) ** share + 1e-6)),
      );
    let best = [...this.smallest];
    for (let share = 1, step = 1 / 2; step > 1 / 128 && share <= 1; step /= 2) {
      const tile = at(share);
      const fits = this.fits(tile);
      if (fits) best = tile;
      share += fits ? step : -step;
    }
    return best;
  }

  #atMost(loop: number, size: number): number {
    if (size >= this.largest[loop]) return this.largest[loop];
    return Math.max(size - (size % this.#granules[loop]), this.smallest[loop]);
  }

  /** The smallest size that cuts the loop into no more tiles than `size` does: it leaves no sliver. */
  #even(loop: number, size: number): number {
    return this.#cutInto(loop, Math.ceil(this.#bounds[loop] / size));
  }

  #cutInto(loop: number, count: number): number {
    const size = roundUp(this.#bounds[loop] / count, this.#granules[loop]);
    return Math.min(Math.max(size, this.smallest[loop]), this.largest[loop]);
  }
}
