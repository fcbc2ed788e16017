/** What `compileNest` returns. */
import type { Precision } from '../../src/nest/dtype.ts';
import type { Callback } from '../../src/nest/nest.ts';
import type { Rebindable } from '../../src/nest/rebind.ts';
import type { Gradients, NestResults, Seeds } from '../../src/nest/result-types.ts';
import type { InputSpecs, Replacements } from '../../src/nest/spec.ts';
import type { NestPlan } from '../../src/report/nest-plan.ts';
import type { BackendName } from '../backends/backend.ts';
import { runGradient } from '../compile/gradient.ts';
import type { GradientOptions, RunOptions } from '../compile/options.ts';
import { select } from '../compile/select.ts';
import { runSelected, type Selection } from '../compile/selection.ts';
import { perform, performAsync, type Task, whenAwaited } from '../host/task.ts';
import { Binding } from '../run/binding.ts';
import type { Results, Supervision } from '../run/job.ts';
import { explain } from './explain.ts';
import { checkAsyncRunOptions, checkRunOptions, checkSupervision, checkSynchronous } from './options.ts';

export interface CompiledNest<
  Inputs extends InputSpecs = InputSpecs,
  Outputs = Record<string, unknown>,
  Forced extends Precision | undefined = Precision | undefined,
> {
  run(): NestResults<Outputs, Inputs, Forced>;
  /** `arrays` replaces inputs or `into` arrays by name, for this run only. They may change the results' types. */
  run(arrays?: Replacements<Inputs, Outputs>): NestResults<Outputs>;
  runAsync(arrays?: undefined, options?: Supervision): Promise<NestResults<Outputs, Inputs, Forced>>;
  runAsync(arrays?: Replacements<Inputs, Outputs>, options?: Supervision): Promise<NestResults<Outputs>>;
  /** As `gradNest`, with this nest's options. `arrays` is as for `run`. */
  grad<Wanted extends keyof Inputs & string = keyof Inputs & string>(
    seeds: Seeds<Outputs>,
    arrays?: Replacements<Inputs, Outputs>,
    options?: Pick<GradientOptions<Wanted>, 'wrt'>,
  ): Gradients<Outputs, Inputs, Wanted, Precision | undefined>;
  gradAsync<Wanted extends keyof Inputs & string = keyof Inputs & string>(
    seeds: Seeds<Outputs>,
    arrays?: Replacements<Inputs, Outputs>,
    options?: Pick<GradientOptions<Wanted>, 'wrt'> & Supervision,
  ): Promise<Gradients<Outputs, Inputs, Wanted, Precision | undefined>>;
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

export class CompiledRunner {
  readonly #spec: Rebindable;
  /** Of the spec's own arrays. */
  readonly #binding: Binding;
  readonly #callback: Callback;
  readonly #options: RunOptions;
  /** For the spec's own layout. It is replaced when a helper that the callback calls has changed. */
  #selection: Selection;

  constructor(spec: Rebindable, callback: Callback, options: RunOptions) {
    this.#spec = spec;
    this.#binding = new Binding(spec.nest);
    this.#callback = callback;
    this.#options = options;
    this.#selection = perform(select(spec.nest, callback, options, true));
  }

  get backend(): BackendName {
    return this.#selection.executable.backend;
  }

  get fallback(): string | undefined {
    return this.#selection.analysis?.fallback;
  }

  get plan(): NestPlan {
    return this.#selection.executable.describe(this.#spec.nest).plan;
  }

  get source(): string {
    return this.#selection.executable.source;
  }

  // These are bound, so that they can be taken from the object and passed around.
  readonly run = (arrays?: unknown): Results => {
    checkSynchronous(this.#options);
    return perform(this.#run(arrays));
  };

  readonly runAsync = async (arrays?: unknown, options?: unknown): Promise<Results> =>
    performAsync(this.#run(arrays, checkSupervision(options)));

  readonly grad = (seeds: unknown, arrays?: unknown, options?: unknown): Results =>
    perform(this.#grad(seeds, arrays, checkRunOptions(options, ['wrt'])));

  readonly gradAsync = async (seeds: unknown, arrays?: unknown, options?: unknown): Promise<Results> => {
    const { signal, onProgress, ...settings } = checkAsyncRunOptions(options, ['wrt']);
    return performAsync(this.#grad(seeds, arrays, settings, { signal, onProgress }));
  };

  readonly explain = (): string => explain(this.#selection, this.#spec.nest);

  readonly dispose = (): void => this.#selection.executable.dispose();

  #grad(seeds: unknown, arrays: unknown, { wrt }: GradientOptions, supervision?: Supervision): Task<Results> {
    return runGradient(
      this.#spec.with(arrays).nest,
      this.#callback,
      seeds,
      { ...this.#options, wrt },
      supervision,
    );
  }

  #run(arrays: unknown, supervision?: Supervision): Task<Results> {
    const { nest, sameLayout } = this.#spec.with(arrays);
    const binding = nest === this.#binding.nest ? this.#binding : new Binding(nest);
    const { analysis } = this.#selection;
    const captured = sameLayout && (analysis?.body ? analysis.captured() : []);
    return captured
      ? runSelected(this.#selection, binding, this.#callback, supervision, captured)
      : this.#recompileAndRun(binding, sameLayout, supervision);
  }

  *#recompileAndRun(
    binding: Binding,
    sameLayout: boolean,
    supervision: Supervision | undefined,
  ): Task<Results> {
    // Awaited as a whole, so that the arrays are read after `runAsync` has returned, whatever is cached.
    const selecting = select(binding.nest, this.#callback, this.#options, true);
    const selection = yield* whenAwaited(selecting, (start) => start());
    if (sameLayout) {
      this.dispose();
      this.#selection = selection;
    }
    try {
      return yield* runSelected(selection, binding, this.#callback, supervision);
    } finally {
      if (!sameLayout) selection.executable.dispose();
    }
  }
}
