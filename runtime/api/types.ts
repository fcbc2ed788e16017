/** The types of the public interface that describe a compiled nest. */
import type { InputSpecs, NestResults, Replacements } from '../../src/nest/spec.ts';
import type { LevelPlan, NestPlan } from '../../src/schedule/cpu/report.ts';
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

export type { LevelPlan, NestPlan };
