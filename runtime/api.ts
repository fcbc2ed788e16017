/** The types of the public interface that describe a compiled nest. */
import type { Precision } from '../src/nest/dtype.ts';
import type { InputSpecs, NestResults, Replacements } from '../src/nest/spec.ts';
import type { BackendName, Supervision } from './options.ts';

export interface CompiledNest<Inputs extends InputSpecs = InputSpecs, Outputs = Record<string, unknown>> {
  /** `arrays` replaces inputs, scalars or `into` arrays by name, for this run only. */
  run(arrays?: Replacements<Inputs, Outputs>): NestResults<Outputs>;
  runAsync(arrays?: Replacements<Inputs, Outputs>, options?: Supervision): Promise<NestResults<Outputs>>;
  readonly backend: BackendName;
  /** Why the callback is called and not compiled; `undefined` when it compiles. */
  readonly fallback: string | undefined;
  readonly plan: NestPlan;
  /** The plan in words. */
  explain(): string;
  /** The generated code. */
  readonly source: string;
  /** Releases what the nest keeps on a GPU. A nest on the CPU keeps nothing. */
  dispose(): void;
}

/**
 * How a nest runs. Loops of length 1 are left out, and loops that run as one are named together: `'n*h*w'`.
 */
export interface NestPlan {
  readonly precision: Precision;
  readonly loops: Readonly<Record<string, number>>;
  /** The cache block: what the `tile` option replaces. */
  readonly tile: Readonly<Record<string, number>>;
  /** The loops over those blocks, outermost first. */
  readonly order: readonly string[];
  readonly vectorLoop: string | undefined;
  readonly lanes: number;
  readonly registerTile: Readonly<Record<string, number>>;
  /** From the smallest memory to the largest. */
  readonly levels: readonly LevelPlan[];
  /** The inputs whose blocks are copied before they are used. */
  readonly packed: readonly string[];
  readonly threads: number;
  /** Into how many parts each loop is cut among the threads. */
  readonly split: Readonly<Record<string, number>>;
}

/** Sizes are in words of the nest's precision. */
export interface LevelPlan {
  readonly name: string;
  readonly capacity: number;
  readonly tile: Readonly<Record<string, number>>;
  readonly footprint: number;
  /** The words that this schedule brings into the level, and the words that every schedule must. */
  readonly traffic: number;
  readonly lowerBound: number;
}
