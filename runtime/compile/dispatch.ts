/** Chooses the CPU backend for a call, and finds or builds its executable. */
import type { Body } from '../../src/body/graph.ts';
import { BoundedCache } from '../../src/nest/cache.ts';
import { NestError } from '../../src/nest/errors.ts';
import type { Callback, Nest } from '../../src/nest/nest.ts';
import { type Analysis, analyse, requireBody } from './analysis.ts';
import type { Backend, CpuBackendName } from '../backends/backend.ts';
import { build, buildAsync } from './build.ts';
import { inspectionCount } from './callbacks/inspector.ts';
import { SlipCheck } from './callbacks/slip-check.ts';
import type { Executable } from '../run/executable.ts';
import { Backoff, isShortage } from '../host/failures.ts';
import { callingBody } from '../backends/js/host.ts';
import { jsBackend } from '../backends/js/index.ts';
import { layoutKey } from './layout-key.ts';
import { nativeBackend } from '../backends/native/index.ts';
import type { RunOptions } from '../api/options.ts';
import { wasmBackend } from '../backends/wasm/index.ts';
import { WorkAccount } from './tiering-counter.ts';

/** Fastest first. */
const BACKENDS: Readonly<Record<CpuBackendName, Backend>> = {
  native: nativeBackend,
  wasm: wasmBackend,
  js: jsBackend,
};

const FASTEST_FIRST = Object.keys(BACKENDS) as CpuBackendName[];

/** What is known about calls with one layout and one callback source. */
interface History {
  readonly account: WorkAccount;
  readonly slips: SlipCheck;
  readonly built: Partial<Record<CpuBackendName, Build>>;
}

interface Build {
  readonly bodyKey: string;
  /** A refusal is remembered, so that `auto` does not ask again. */
  readonly outcome: Executable | NestError;
  /** Present for a refusal that may pass. */
  readonly retries: Backoff | undefined;
}

export interface Choice {
  readonly executable: Executable;
  /** Absent when the callback was not looked at. */
  readonly analysis: Analysis | undefined;
  /** Present when the functions are called, not compiled. */
  readonly slips: SlipCheck | undefined;
  readonly isNamed: boolean;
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
  const key = layoutKey(nest, options) + source;
  const { account, slips, built } =
    histories.get(key) ??
    histories.set(key, { account: new WorkAccount(nest), slips: new SlipCheck(), built: {} });
  const named = options.backend === 'auto' ? undefined : (options.backend as CpuBackendName | undefined);
  const isNamed = named !== undefined;
  const wanted = named ? [named] : eagerly ? FASTEST_FIRST : account.charge();
  const analysis = wanted[0] === 'js' ? undefined : analyseFor(account, nest, callback, named);
  const fallback = analysis?.fallback;

  let reason = named ? 'It was asked for.' : 'It is the fastest that works here.';
  if (fallback !== undefined) reason = `The callback is called, not compiled. ${fallback}`;
  // What the same source passed before counts for nothing if it has since captured a faulty helper.
  const check = analysis?.isSlip ? new SlipCheck() : slips;
  let refusal: NestError | undefined;
  for (const name of fallback === undefined ? wanted : (['js'] as const)) {
    const body = name === 'js' ? undefined : analysis?.body;
    const bodyKey = body?.key ?? '';
    let last = built[name]?.bodyKey === bodyKey ? built[name] : undefined;
    if (!last || isWorthRetrying(last, isNamed, eagerly)) {
      const outcome = yield { backend: BACKENDS[name], body: body ?? callingBody(nest, source) };
      const mayPass = outcome instanceof NestError && isShortage(outcome);
      last = built[name] = {
        bodyKey,
        outcome,
        retries: mayPass ? (last?.retries ?? new Backoff()) : undefined,
      };
    }
    const { outcome } = last;
    if (!(outcome instanceof NestError))
      return { executable: outcome, analysis, slips: body ? undefined : check, isNamed, reason };
    refusal = outcome;
    reason += ` ${refusal.message}`;
  }
  throw refusal;
}

function isWorthRetrying({ outcome, retries }: Build, isNamed: boolean, eagerly: boolean): boolean {
  if (!(outcome instanceof NestError)) return false;
  return isNamed || (retries !== undefined && (eagerly || retries.isDue()));
}

function analyseFor(
  account: WorkAccount,
  nest: Nest,
  callback: Callback,
  named: CpuBackendName | undefined,
): Analysis {
  const before = inspectionCount();
  const analysis = analyse(nest, callback);
  account.noteAnalysis(inspectionCount() > before);
  if (named) requireBody(analysis, named);
  if (analysis.fallback !== undefined && !analysis.isSlip && nest.outputs.length > 0 && account.isLarge)
    warnOnce(analysis.fallback);
  return analysis;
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
