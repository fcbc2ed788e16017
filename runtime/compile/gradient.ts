/** Plans a nest's gradient, and runs its steps. Each step is compiled when it first runs, like any other nest. */
import { Refusal } from '../../src/body/language/refusal.ts';
import { writeBody } from '../../src/body/language/write-body.ts';
import { differentiate, type GradientPlan, type Problem } from '../../src/gradient/differentiate.ts';
import { parseRequest } from '../../src/gradient/request.ts';
import { checkStepLimits, nestOfStep, type Step } from '../../src/gradient/step.ts';
import { checkPositions } from '../../src/nest/check-positions.ts';
import type { Counting } from '../../src/nest/counts.ts';
import { allocate, type ElementType, type Precision } from '../../src/nest/dtype.ts';
import { NestError } from '../../src/nest/errors.ts';
import { product, sum } from '../../src/nest/lists.ts';
import { checkNdarraysAllowed, toNdarray } from '../../src/nest/ndarrays.ts';
import type { Callback, Nest } from '../../src/nest/nest.ts';
import { SignatureCache } from '../../src/nest/signature-cache.ts';
import { rowMajor, type View } from '../../src/nest/view.ts';
import { type CpuBackendName, isGpu } from '../backends/backend.ts';
import { withEngineMath } from '../backends/js/engine-math.ts';
import { allocateUncleared } from '../host/buffers.ts';
import type { Task } from '../host/task.ts';
import { Binding } from '../run/binding.ts';
import type { Executable } from '../run/executable.ts';
import { checkArrays, createJob, type Results, scalarsOf, type Supervision } from '../run/job.ts';
import { analyse } from './callbacks/analysis.ts';
import { sharedBody } from './callbacks/index.ts';
import { compileForCpu } from './cpu.ts';
import { layoutSignature } from './layout-signature.ts';
import type { GradientOptions, RunOptions } from './options.ts';
import { CPU_BACKENDS, isRefusal } from './select.ts';

/** `native` is left out, since a call would wait for the C compiler at every step. */
const AUTO: readonly CpuBackendName[] = ['jit', 'wasm', 'js'];

/** The plan that presumes finite factors, and then the one that does not. */
const plans = new SignatureCache<(GradientPlan | undefined)[]>(256);
const executables = new WeakMap<Step, Executable>();

/** What every step of one call shares. */
interface Call {
  /** The first of the plan's arrays. */
  readonly given: readonly (View | undefined)[];
  readonly scalars: readonly number[];
  readonly precision: Precision;
  readonly options: RunOptions;
  readonly supervision: Supervision | undefined;
}

export function* runGradient(
  nest: Nest,
  callback: Callback,
  seedsByName: unknown,
  options: GradientOptions,
  supervision?: Supervision,
): Task<Results> {
  const { backend = 'auto' } = options;
  if (isGpu(backend))
    throw new NestError('UNSUPPORTED', `Backend '${backend}' computes no gradients. Use a CPU backend.`);
  const { seeds, wrt } = parseRequest(nest, seedsByName, options.wrt);
  const analysis = analyse(nest, callback);
  if (!analysis.body)
    throw new NestError('NOT_COMPILABLE', `A gradient needs a callback that compiles. ${analysis.fallback}`);
  supervision?.signal?.throwIfAborted();
  checkNdarraysAllowed();
  checkArrays(nest);
  checkPositions(nest);

  const { body, traced, capturedReads, found } = analysis;
  const problem = { nest, traced, capturedReads, seeds: seeds.map((seed) => seed?.dtype), wrt };
  const ofSeeds = seeds.map((seed) => (seed ? `${seed.dtype} ${seed.stride} ${Boolean(seed.store)}` : ''));
  const known = plans.obtain(
    [...layoutSignature(nest, options, body.key), backend, ...ofSeeds, ...wrt],
    () => [],
  );
  const given = [
    ...nest.inputs.map(({ view }) => view),
    ...nest.outputs.flatMap(({ results }, output) => [seeds[output], results[0].into?.view]),
  ];
  const call = { given, scalars: scalarsOf(nest, found), precision: body.precision, options, supervision };
  const gradients =
    (yield* runPlan((known[0] ??= planFor(problem, true)), call)) ??
    ((yield* runPlan((known[1] ??= planFor(problem, false)), {
      ...call,
      supervision: supervision && { signal: supervision.signal },
    })) as View[]);
  supervision?.onProgress?.(1);

  const isScalar = (name: string): boolean => nest.scalars.some((scalar) => scalar.name === name);
  return Object.fromEntries(
    wrt.map((name, i) => [name, isScalar(name) ? gradients[i].data[0] : toNdarray(gradients[i])]),
  );
}

function planFor(problem: Problem, mayPresumeFinite: boolean): GradientPlan {
  return withinLimits(() => differentiate(problem, mayPresumeFinite));
}

/** A gradient's formulas are a few times as large as its callback's. */
function withinLimits<Result>(write: () => Result): Result {
  try {
    return write();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new NestError('LIMIT_EXCEEDED', `The callback's gradient ${error.message}. ${error.advice}`);
  }
}

/** Gives nothing if the plan presumed wrongly. */
function* runPlan(plan: GradientPlan, call: Call): Task<View[] | undefined> {
  const { given, precision, options, supervision } = call;
  const views = [...given];
  const viewOf = (array: number): View => (views[array] ??= newArray(plan, array));
  const counts = { nonFinite: 0, tiny: 0 };
  const countingOf = (array: number): Counting | undefined =>
    plan.presumesFinite && plan.gradients.includes(array) ? { counts, names: ['nonFinite'] } : undefined;
  const scalars = [...call.scalars, ...plan.sizes];
  const work = plan.steps.map(({ loops }) => 1 + product(loops.map(({ bound }) => bound)));

  for (const [place, step] of plan.steps.entries()) {
    const nest = nestOfStep(step, viewOf, precision, countingOf);
    if (!executables.has(step)) executables.set(step, yield* compileStep(step, nest, options));
    const share =
      supervision && shareOf(supervision, sum(work.slice(0, place)) / sum(work), work[place] / sum(work));
    const job = createJob(new Binding(nest), () => 0, scalars, share, (options.backend ?? 'auto') === 'auto');
    yield* (executables.get(step) as Executable).run(job);
    if (counts.nonFinite > 0) return undefined;
  }
  return plan.gradients.map(viewOf);
}

function newArray({ arrays, filled }: GradientPlan, array: number): View {
  const { shape, dtype } = arrays[array];
  const data = (filled.has(array) ? allocateUncleared : allocate)(dtype as ElementType, product(shape));
  return { data, dtype, shape: [...shape], stride: rowMajor(shape), offset: 0 };
}

/** The end is left for the caller to report, since a second plan may follow. */
function shareOf({ signal, onProgress }: Supervision, start: number, length: number): Supervision {
  const report = (fraction: number): void => {
    if (fraction < 1) onProgress?.(start + fraction * length);
  };
  return { signal, onProgress: onProgress && report };
}

function* compileStep(step: Step, nest: Nest, options: RunOptions): Task<Executable> {
  const { backend = 'auto' } = options;
  checkStepLimits(nest);
  let refusal: NestError | undefined;
  for (const name of backend === 'auto' ? AUTO : [backend as CpuBackendName]) {
    // JavaScript has only doubles.
    const written = name === 'js' ? { ...nest, precision: 'f64' as const } : nest;
    const { body } = withinLimits(() => writeBody(written, step.formulas, (loop) => nest.loops[loop].bound));
    try {
      return yield* compileForCpu(
        CPU_BACKENDS[name](),
        nest,
        sharedBody(name === 'js' ? withEngineMath(body) : body),
        options,
      );
    } catch (error) {
      if (!isRefusal(error)) throw error;
      refusal = error;
    }
  }
  throw refusal;
}
