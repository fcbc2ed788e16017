/** Chooses the CPU backend for a call, and finds or builds its executable. */
import type { Body } from '../src/body/graph.ts';
import { BoundedCache } from '../src/nest/cache.ts';
import { NestError } from '../src/nest/errors.ts';
import { product } from '../src/nest/lists.ts';
import { type Callback, iterationsOf, type Nest, rowShape } from '../src/nest/nest.ts';
import type { Backend, CpuBackendName } from './backend.ts';
import { build, buildAsync } from './build.ts';
import { type Analysis, analyse, requireBody } from './analysis.ts';
import type { Executable } from './executable.ts';
import { callingBody } from './js/host.ts';
import { jsBackend } from './js/index.ts';
import { layoutKey } from './layout-key.ts';
import { nativeBackend } from './native/index.ts';
import type { RunOptions } from './options.ts';
import { wasmBackend } from './wasm/index.ts';

/** Fastest first. */
const BACKENDS: Readonly<Record<CpuBackendName, Backend>> = {
  native: nativeBackend,
  wasm: wasmBackend,
  js: jsBackend,
};

/**
 * The work, in multiply-adds, after which `runNest` moves up a backend. The first is what `js` does in the few
 * milliseconds that a wasm kernel takes to build. The second is some tens of milliseconds on `wasm`, which is less
 * than a C compiler takes, because a native kernel is kept on disk and so is built once for all processes.
 */
const REPAYS = { wasm: 2 ** 20, native: 2 ** 28 };
const WORK_PER_ELEMENT = 16;
const WORK_PER_CALL = 4096;
/** From this much work in one call, a callback that does not compile is worth a warning. */
const WORTH_A_WARNING = 2 ** 20;

/** What is known about calls with one layout and one callback source. */
interface History {
  readonly workPerCall: number;
  work: number;
  /** A backend's refusal is remembered, so that `auto` does not ask again. */
  readonly built: Partial<
    Record<CpuBackendName, { readonly bodyKey: string; readonly outcome: Executable | NestError }>
  >;
}

export interface Choice {
  readonly executable: Executable;
  /** Absent when the callback was not looked at. */
  readonly analysis: Analysis | undefined;
  /** Why this backend, as a sentence. */
  readonly reason: string;
}

interface Request {
  readonly backend: Backend;
  readonly body: Body;
}

const histories = new BoundedCache<string, History>(1024);
const warned = new BoundedCache<string, true>(256);

/** With `eagerly`, `auto` takes the fastest backend whatever the work so far. */
export function dispatch(nest: Nest, callback: Callback, options: RunOptions, eagerly: boolean): Choice {
  const steps = choose(nest, callback, options, eagerly);
  let step = steps.next();
  while (!step.done) {
    const { backend, body } = step.value;
    step = steps.next(attempt(() => build(backend, nest, body, options)));
  }
  return step.value;
}

export async function dispatchAsync(
  nest: Nest,
  callback: Callback,
  options: RunOptions,
  eagerly: boolean,
): Promise<Choice> {
  const steps = choose(nest, callback, options, eagerly);
  let step = steps.next();
  while (!step.done)
    step = steps.next(await buildAsync(step.value.backend, nest, step.value.body, options).catch(asRefusal));
  return step.value;
}

/** The policy, apart from the waiting: it yields what must be built, and is given the outcome. */
function* choose(
  nest: Nest,
  callback: Callback,
  options: RunOptions,
  eagerly: boolean,
): Generator<Request, Choice, Executable | NestError> {
  const source = Function.prototype.toString.call(callback);
  const history = histories.obtain(`${layoutKey(nest, options)}${source}`, () => ({
    workPerCall: workOf(nest),
    work: 0,
    built: {},
  }));
  const named = options.backend === 'auto' ? undefined : (options.backend as CpuBackendName | undefined);
  let candidates = named ? [named] : affordable(eagerly ? Infinity : (history.work += history.workPerCall));
  let reason = named ? 'It was asked for.' : 'It is the fastest that works here.';

  const analysis = candidates[0] === 'js' ? undefined : analyse(nest, callback);
  if (analysis && named) requireBody(analysis, named);
  if (analysis?.fallback !== undefined) {
    [candidates, reason] = [['js'], `The callback is called, not compiled. ${analysis.fallback}`];
    if (nest.outputs.length > 0 && history.workPerCall >= WORTH_A_WARNING) warnOnce(analysis.fallback);
  }

  for (const name of candidates) {
    const compiledBody = name === 'js' ? undefined : analysis?.body;
    const bodyKey = compiledBody?.key ?? '';
    let outcome = history.built[name]?.bodyKey === bodyKey ? history.built[name].outcome : undefined;
    if (!outcome || (named && outcome instanceof NestError)) {
      outcome = yield { backend: BACKENDS[name], body: compiledBody ?? callingBody(nest, source) };
      history.built[name] = { bodyKey, outcome };
    }
    if (!(outcome instanceof NestError))
      return {
        executable: outcome,
        analysis: compiledBody || analysis?.fallback ? analysis : undefined,
        reason,
      };
    if (name === candidates[candidates.length - 1]) throw outcome;
    reason += ` ${outcome.message}`;
  }
  throw new Error('There is always a candidate.');
}

function affordable(work: number): CpuBackendName[] {
  if (work >= REPAYS.native) return ['native', 'wasm', 'js'];
  return work >= REPAYS.wasm ? ['wasm', 'js'] : ['js'];
}

function workOf(nest: Nest): number {
  let longestRow = 1;
  let elements = 0;
  for (const input of nest.inputs) {
    longestRow = Math.max(longestRow, product(rowShape(input)));
    elements += product(input.view.shape);
  }
  for (const { results } of nest.outputs) elements += product(results[0].shape);
  return iterationsOf(nest) * longestRow + WORK_PER_ELEMENT * elements + WORK_PER_CALL;
}

function attempt(action: () => Executable): Executable | NestError {
  try {
    return action();
  } catch (error) {
    return asRefusal(error);
  }
}

function asRefusal(error: unknown): NestError {
  if (error instanceof NestError && (error.code === 'BACKEND_UNAVAILABLE' || error.code === 'BACKEND_FAILED'))
    return error;
  throw error;
}

function warnOnce(fallback: string): void {
  warned.obtain(fallback, () => {
    const message = `The callback runs as plain JavaScript, which is far slower than compiled code. ${fallback}`;
    process.emitWarning(message, { type: 'NestileWarning', code: 'NESTILE_FALLBACK' });
    return true;
  });
}
