/** What `compileNest` returns. */
import type { Callback } from '../../src/nest/nest.ts';
import type { Rebindable } from '../../src/nest/rebind.ts';
import { presentResults } from '../../src/nest/results.ts';
import type { NestPlan } from './types.ts';
import { type Engine, engineFor, engineForAsync, refuseSynchronousGpu } from '../compile/engine.ts';
import { explain } from './explain.ts';
import { createJob } from '../run/job.ts';
import { type BackendName, checkSupervision, type RunOptions } from './options.ts';
import { capturedBy, runSupervised } from './supervise.ts';

export class CompiledRunner {
  readonly #spec: Rebindable;
  readonly #callback: Callback;
  readonly #options: RunOptions;
  /** For the spec's own layout. It is replaced when a helper that the callback calls has changed. */
  #engine: Engine;

  constructor(spec: Rebindable, callback: Callback, options: RunOptions) {
    this.#spec = spec;
    this.#callback = callback;
    this.#options = options;
    this.#engine = engineFor(spec.nest, callback, options, true);
  }

  get backend(): BackendName {
    return this.#engine.backend;
  }

  get fallback(): string | undefined {
    return this.#engine.analysis?.fallback;
  }

  get plan(): NestPlan {
    return this.#engine.describe(this.#spec.nest).plan;
  }

  get source(): string {
    return this.#engine.source();
  }

  // These are bound, so that they can be taken from the object and passed around.
  readonly run = (arrays?: unknown): Record<string, unknown> => {
    refuseSynchronousGpu(this.#options.backend);
    const { nest, sameLayout } = this.#spec.with(arrays);
    const current = sameLayout ? this.#capturedNow() : undefined;
    const engine = current
      ? this.#engine
      : this.#adopt(engineFor(nest, this.#callback, this.#options, true), sameLayout);
    const job = createJob(nest, this.#callback, current ?? capturedBy(engine));
    engine.run(job);
    return presentResults(nest, job.results);
  };

  readonly runAsync = async (arrays?: unknown, options?: unknown): Promise<Record<string, unknown>> => {
    const supervision = checkSupervision(options);
    const { nest, sameLayout } = this.#spec.with(arrays);
    const current = sameLayout ? this.#capturedNow() : undefined;
    if (current) return runSupervised(this.#engine, nest, this.#callback, current, supervision);
    const engine = this.#adopt(await engineForAsync(nest, this.#callback, this.#options, true), sameLayout);
    try {
      return await runSupervised(engine, nest, this.#callback, capturedBy(engine), supervision);
    } finally {
      if (!sameLayout) engine.dispose();
    }
  };

  readonly explain = (): string => explain(this.#engine.describe(this.#spec.nest));

  readonly dispose = (): void => this.#engine.dispose();

  /** Undefined when the compiled body no longer matches the callback. */
  #capturedNow(): readonly number[] | undefined {
    const { analysis } = this.#engine;
    return analysis?.body ? analysis.captured() : [];
  }

  #adopt(engine: Engine, sameLayout: boolean): Engine {
    if (sameLayout) {
      this.#engine.dispose();
      this.#engine = engine;
    }
    return engine;
  }
}
