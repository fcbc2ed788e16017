/** Elements that are not in this process's memory: those of a file, or of other ranks. */
import type { DType } from './dtype.ts';
import type { View } from './view.ts';

/**
 * It is `ndarray`'s get/set storage, so `transpose`, `hi` and the rest make views of it. A run does not use `get`: it
 * moves whole blocks.
 */
export abstract class Store {
  /** What a block of it holds in memory: an element type, or a half type as its bits. */
  abstract readonly dtype: DType;
  abstract readonly length: number;
  /** Equal for two stores exactly when writing one would change the other. */
  abstract readonly place: unknown;

  abstract get(position: number): number;
  /** Tests the positions from `first` to `last`, a run at a time. Without it, they can only be read by `get`. */
  everyRun?(first: number, last: number, test: (run: View) => boolean): boolean;
  abstract set(position: number, value: number): void;
  /** Throws if a run may not fill it. `owner` names the array in messages. */
  abstract checkWritable(owner: string): void;
}
