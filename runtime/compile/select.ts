/** Chooses the backend for a call, and finds or compiles its executable. */
import type { Body } from '../../src/body/graph.ts';
import { sourceOf } from '../../src/body/language/syntax.ts';
import { BoundedCache } from '../../src/nest/cache.ts';
import { NestError } from '../../src/nest/errors.ts';
import type { Callback, Nest } from '../../src/nest/nest.ts';
import { SignatureCache } from '../../src/nest/signature-cache.ts';
import { type Backend, type CpuBackendName, isGpu } from '../backends/backend.ts';
import { GPU_BACKENDS } from '../backends/gpu/index.ts';
import { callingBody } from '../backends/js/host.ts';
import { jitBackend } from '../backends/jit/index.ts';
import { jsBackend } from '../backends/js/index.ts';
import { nativeBackend } from '../backends/native/index.ts';
import { wasmBackend } from '../backends/wasm/index.ts';
import { warn } from '../host/diagnostics.ts';
import { Backoff, isShortage } from '../host/failures.ts';
import { reflectionMs } from '../host/reflection/clock.ts';
import type { Task } from '../host/task.ts';
import type { Executable } from '../run/executable.ts';
import { analyse, requireBody } from './callbacks/analysis.ts';
import type { Analysis } from './callbacks/index.ts';
import { SlipCheck } from './callbacks/slip-check.ts';
import { compileForCpu } from './cpu.ts';
import { compileForGpu } from './gpu.ts';
import { layoutSignature, sizelessSignature } from './layout-signature.ts';
import type { CompileOptions } from './options.ts';
import { type Build, inBackground, inSteps } from './patience.ts';
import type { Selection } from './selection.ts';
import { TieringCounter, Usage } from './tiering-counter.ts';

/** Each is behind a function, since to name a backend is to load it. */
export const CPU_BACKENDS: Readonly<Record<CpuBackendName, () => Backend>> = {
  jit: () => jitBackend,
  native: () => nativeBackend,
  wasm: () => wasmBackend,
  js: () => jsBackend,
};

export const FASTEST_FIRST = Object.keys(CPU_BACKENDS) as CpuBackendName[];
const ASKED_FOR = 'It was asked for.';

/** What is known about calls with one layout and one callback source. */
interface History {
  readonly counter: TieringCounter;
  readonly slips: SlipCheck;
  readonly attempts: Partial<Record<CpuBackendName, CompileAttempt>>;
}

interface CompileAttempt {
  readonly bodyKey: string | undefined;
  /** A refusal is remembered, so that `auto` does not ask again. */
  readonly outcome: Executable | NestError;
  /** Present for a refusal that may pass. */
  readonly retries?: Backoff;
}

const histories = new SignatureCache<History>(1024);
const usages = new SignatureCache<Usage>(1024);
const warned = new BoundedCache<string, true>(256);

/** With `eagerly`, `auto` takes the fastest backend whatever the work so far. */
export function* select(
  nest: Nest,
  callback: Callback,
  options: CompileOptions,
  eagerly: boolean,
): Task<Selection> {
  const named = options.backend === 'auto' ? undefined : options.backend;
  const isNamed = named !== undefined;
  if (isGpu(named)) {
    const analysis = analyse(nest, callback, true);
    requireBody(analysis, named);
    const executable = compileForGpu(GPU_BACKENDS[named], nest, analysis.body, options);
    return { executable, analysis, slips: undefined, isNamed, reason: ASKED_FOR };
  }

  const source = sourceOf(callback);
  const layout = layoutSignature(nest, options, source);
  const { counter, slips, attempts } = histories.obtain(layout, () => newHistory(nest, options, source));
  const wanted = named ? [named] : eagerly ? FASTEST_FIRST : counter.countCall();
  const analysis = wanted[0] === 'js' ? undefined : analyseForCpu(counter, nest, callback, named);
  const fallback = analysis?.fallback;

  let reason = named ? ASKED_FOR : 'It is the fastest that works here.';
  if (fallback !== undefined) reason = `The callback is called, not compiled. ${fallback}`;
  // What the same source passed before counts for nothing if it has since captured a faulty helper.
  const check = analysis?.isSlip ? new SlipCheck() : slips;
  let refusal: NestError | undefined;
  // One step of one build is all that a call takes.
  let hasStepped = false;
  for (const name of fallback === undefined ? wanted : (['js'] as const)) {
    const body = name === 'js' ? undefined : analysis?.body;
    if ((name === 'js' || !hasStepped) && needsBuilding(attemptFor(attempts, name, body), isNamed, eagerly)) {
      const start = (): Task<Executable> =>
        compileForCpu(CPU_BACKENDS[name](), nest, body ?? callingBody(nest, source), options);
      const impatiently = isNamed || eagerly ? undefined : impatienceFor(name, counter);
      const isBuilt = yield* attemptToBuild(attempts, name, body, start, impatiently);
      hasStepped ||= impatiently === inSteps && !isBuilt;
    }
    const outcome = attemptFor(attempts, name, body)?.outcome;
    if (outcome instanceof NestError) reason += ` ${(refusal = outcome).message}`;
    else if (outcome)
      return { executable: outcome, analysis, slips: body ? undefined : check, isNamed, reason };
  }
  throw refusal;
}

/** Records the outcome in `attempts`, now or whenever there is one, and tells whether there is an executable now. */
function* attemptToBuild(
  attempts: History['attempts'],
  name: CpuBackendName,
  body: Body | undefined,
  start: () => Task<Executable>,
  impatiently: typeof inSteps | undefined,
): Task<boolean> {
  const last = attemptFor(attempts, name, body);
  const fail = (error: unknown): void => {
    const retries = isShortage(error) ? (last?.retries ?? new Backoff()) : undefined;
    attempts[name] = { bodyKey: body?.key, outcome: asRefusal(error), retries };
  };
  const outcome = impatiently ? impatiently({ start, fail }) : yield* patiently({ start, fail });
  if (outcome) attempts[name] = { bodyKey: body?.key, outcome };
  return outcome !== undefined;
}

function attemptFor(
  attempts: History['attempts'],
  name: CpuBackendName,
  body: Body | undefined,
): CompileAttempt | undefined {
  return attempts[name]?.bodyKey === body?.key ? attempts[name] : undefined;
}

/** How `auto` builds for a call, unless the call waits. */
function impatienceFor(name: CpuBackendName, counter: TieringCounter): typeof inSteps | undefined {
  if (name === 'native') return inBackground;
  return name === 'js' || counter.shouldWait ? undefined : inSteps;
}

function* patiently({ start, fail }: Build<Executable>): Task<Executable | undefined> {
  try {
    return yield* start();
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return void fail(error);
  }
}

function newHistory(nest: Nest, options: CompileOptions, source: string): History {
  const usage = usages.obtain(sizelessSignature(nest, options, source), () => new Usage());
  return { counter: new TieringCounter(nest, usage), slips: new SlipCheck(), attempts: {} };
}

export function isRefusal(error: unknown): error is NestError {
  return (
    error instanceof NestError && (error.code === 'BACKEND_UNAVAILABLE' || error.code === 'BACKEND_FAILED')
  );
}

/** A build that no call waits for has nobody to throw to. */
function asRefusal(cause: unknown): NestError {
  return isRefusal(cause) ? cause : new NestError('BACKEND_FAILED', (cause as Error).message, { cause });
}

function needsBuilding(last: CompileAttempt | undefined, isNamed: boolean, eagerly: boolean): boolean {
  if (!(last?.outcome instanceof NestError)) return last === undefined;
  return isNamed || (last.retries !== undefined && (eagerly || last.retries.isDue()));
}

function analyseForCpu(
  counter: TieringCounter,
  nest: Nest,
  callback: Callback,
  named?: CpuBackendName,
): Analysis {
  const before = reflectionMs();
  const analysis = analyse(nest, callback);
  counter.noteAnalysis(reflectionMs() - before);
  if (named) requireBody(analysis, named);
  const { fallback, isSlip } = analysis;
  if (
    fallback !== undefined &&
    !isSlip &&
    nest.outputs.length > 0 &&
    counter.isLarge &&
    !warned.get(fallback)
  ) {
    warned.set(fallback, true);
    const message = `A nest runs as plain JavaScript, which is far slower than compiled code. ${fallback}`;
    warn('NESTILE_FALLBACK', message);
  }
  return analysis;
}
