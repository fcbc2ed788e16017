/** Takes a nest and its body through the pipeline: normalise, schedule, lower, then print and compile. */
import type { Body } from '../../src/body/graph.ts';
import { lower, type Lowered } from '../../src/lower/cpu/lower.ts';
import { BoundedCache } from '../../src/nest/cache.ts';
import type { Nest } from '../../src/nest/nest.ts';
import { type FlatNest, formKey } from '../../src/ir/flat-nest.ts';
import type { Memories } from '../../src/schedule/cpu/memories.ts';
import { normalise } from '../../src/ir/normalise.ts';
import { type Schedule, scheduleNest } from '../../src/schedule/cpu/schedule.ts';
import type { Target } from '../../src/schedule/cpu/target.ts';
import type { Backend, Kernel } from '../backends/backend.ts';
import { debugStage, listBody } from './debug.ts';
import { type Compiled, Executable } from '../run/executable.ts';
import { cacheSizes } from '../host/caches.ts';
import { availableThreads } from '../host/threads.ts';
import type { RunOptions } from '../api/options.ts';

/** Kernels by form and strategy, so that nests of many sizes share one. */
const kernels = new WeakMap<Backend, BoundedCache<string, Compiled>>();
const MOST_KERNELS = 256;

export function build(backend: Backend, nest: Nest, body: Body, options: RunOptions): Executable {
  const draft = new Draft(backend, backend.target(), nest, body, options);
  return draft.cached() ?? draft.complete(backend.load(draft.lowered.program, nest));
}

export async function buildAsync(
  backend: Backend,
  nest: Nest,
  body: Body,
  options: RunOptions,
): Promise<Executable> {
  const draft = new Draft(backend, await backend.targetAsync(), nest, body, options);
  return draft.cached() ?? draft.complete(await backend.loadAsync(draft.lowered.program, nest));
}

/** A schedule that waits for its kernel. */
class Draft {
  readonly #backend: Backend;
  readonly #schedule: Schedule;
  readonly #key: string;
  readonly #kernels: BoundedCache<string, Compiled>;
  #lowered: Lowered | undefined;

  constructor(backend: Backend, target: Target, nest: Nest, body: Body, options: RunOptions) {
    debugStage('body', () => listBody(body));
    const flat = normalise(nest, body, Object.keys(options.tile || {}));
    debugStage('normalised nest', () => ({
      ...flat,
      outputs: flat.outputs.map(({ reducer }) => reducer.key),
      effects: flat.effects.length,
    }));
    const schedule = scheduleNest(flat, {
      target,

      memories: memoriesFor(flat, options),
      threads: backend.name === 'js' ? 1 : (options.threads ?? availableThreads()),
      threadsAreALimit: options.threads === undefined,
    });
    debugStage('schedule', () => ({
      strategy: schedule.strategy,
      ...schedule.blocking,
      parts: schedule.parts,
    }));

    this.#backend = backend;
    this.#schedule = schedule;
    this.#key = `${body.key} ${formKey(schedule.nest)} ${JSON.stringify(schedule.strategy)}`;
    this.#kernels = kernels.get(backend) ?? new BoundedCache(MOST_KERNELS);
    kernels.set(backend, this.#kernels);
  }

  get lowered(): Lowered {
    return (this.#lowered ??= lower(this.#schedule.nest, this.#schedule.strategy));
  }

  cached(): Executable | undefined {
    const compiled = this.#kernels.get(this.#key);
    return compiled && new Executable(this.#backend, this.#schedule, compiled);
  }

  complete(kernel: Kernel): Executable {
    debugStage(`${this.#backend.name} code`, () => kernel.source);
    return new Executable(
      this.#backend,
      this.#schedule,
      this.#kernels.set(this.#key, { lowered: this.lowered, kernel }),
    );
  }
}

function memoriesFor({ names }: FlatNest, { cache = {}, M, tile }: RunOptions): Memories {
  const detected = cacheSizes();
  const sizes = { l1: cache.l1 ?? detected.l1, l2: cache.l2 ?? detected.l2, l3: cache.l3 ?? detected.l3, M };
  if (tile === false) return { ...sizes, tile: names.map(() => Infinity) };
  return {
    ...sizes,
    tile: tile && names.map((name) => (Object.hasOwn(tile, name) ? tile[name] : undefined)),
  };
}
