/** What a user may decide in place of the compiler. */
import type { Precision } from '../../src/nest/dtype.ts';
import type { BackendName } from '../backends/backend.ts';

export interface RunOptions {
  /** A named backend runs or throws. The GPU backends run only asynchronously. */
  readonly backend?: BackendName | 'auto';
  /** The default is the available parallelism, or fewer for a small nest. */
  readonly threads?: number;
  /** Plan for one fast memory of this many words, as in the paper. */
  readonly M?: number;
  /** Cache sizes in bytes, in place of the detected ones. */
  readonly cache?: { readonly l1?: number; readonly l2?: number; readonly l3?: number };
  /** Block sizes by loop, in place of the planner's. `false` turns cache blocking off. */
  readonly tile?: Readonly<Record<string, number>> | false;
  readonly precision?: Precision;
  /**
   * Inputs that a compiled nest uploads to its GPU once, and again only when they are replaced by another array.
   * Changes to their elements go unseen until `dispose()`. A CPU backend reads every input on every run.
   */
  readonly resident?: readonly string[];
  /** The bytes that blocks of file arrays may occupy. The default is a quarter of the machine's or the container's. */
  readonly memory?: number;
  /** The sizes of those blocks by loop, in place of the planner's. */
  readonly block?: Readonly<Record<string, number>>;
}

export interface GradientOptions<Wanted extends string = string> extends RunOptions {
  /** The inputs to differentiate by. The default is every floating-point array and every scalar. */
  readonly wrt?: readonly Wanted[];
}

export interface CompileOptions extends RunOptions {
  /** Present on a rank, which runs its share of every nest in blocks. */
  readonly rank?: {
    /** Into how many shares each loop is cut. */
    readonly parts: readonly number[];
    /** Its own, where ranks share a machine. */
    readonly cores: number;
  };
}

/** For options that outlive their call, after which the user is free to change them. */
export function copyOptions(options: CompileOptions): CompileOptions {
  const { cache, tile, resident, block } = options;
  return {
    ...options,
    cache: cache && { ...cache },
    tile: tile && { ...tile },
    resident: resident && [...resident],
    block: block && { ...block },
  };
}
