/**
 * A kernel may run several nests. It is written once, as a generator that yields each of them, and its two twins drive
 * that with `runNest` and with `runNestAsync`.
 */
import {
  type InputSpecs,
  type NestCallback,
  NestError,
  type NestResults,
  type NestSpec,
  type OutputSpec,
  type RunOptions,
  runNest,
  runNestAsync,
  type Supervision,
} from '../runtime/index.ts';
import { dropFiles, holdFiles, publishFiles } from './files.ts';
import { isGpu, isOptions, refuseOption } from './options.ts';

/** The part of a kernel's progress that one nest makes. */
export type Span = readonly [from: number, to: number];

export const WHOLE: Span = [0, 1];

interface NestCall {
  readonly spec: NestSpec;
  readonly fn: NestCallback;
  readonly options: RunOptions;
  /** Absent for a nest that takes little of the time. */
  readonly span: Span | undefined;
}

export type Task<Result> = Generator<NestCall, Result, unknown>;

/** `yield* nest(...)` is `runNest(...)` within a task. */
export function* nest<const Inputs extends InputSpecs, const Outputs>(
  spec: NestSpec<Inputs, Outputs>,
  fn: NoInfer<NestCallback<Inputs, Outputs>>,
  options: RunOptions,
  span?: Span,
): Task<NestResults<Outputs>> {
  return (yield { spec, fn, options, span } as NestCall) as NestResults<Outputs>;
}

/** A kernel's arguments, which end with its options if it was given any. */
type Start = (...args: never[]) => Task<unknown>;

export function blocking<Kernel>(start: Start): Kernel {
  return ((...args: never[]) => {
    const files = holdFiles(args);
    try {
      const task = start(...args);
      let step = task.next();
      while (!step.done) {
        const { spec, fn, options } = step.value;
        if (isGpu(options)) {
          const message = `Backend '${options.backend}' runs only asynchronously. Use the kernel's twin, such as matmulAsync.`;
          throw new NestError('BAD_OPTION', message);
        }
        step = task.next(runNest(spec, fn, options));
      }
      publishFiles(files);
      return step.value;
    } finally {
      dropFiles(files);
    }
  }) as Kernel;
}

export function awaiting<Kernel>(start: Start): Kernel {
  return (async (...args: unknown[]) => {
    const { signal, onProgress } = takeSupervision(args);
    signal?.throwIfAborted();
    let done = 0;
    // A second pass may yet follow, so only the end is 1.
    const reporter =
      ([from, to]: Span): Supervision['onProgress'] =>
      (fraction) => {
        const now = from + fraction * (to - from);
        if (now > done && now < 1) onProgress?.((done = now));
      };
    const files = holdFiles(args);
    try {
      const task = start(...(args as never[]));
      let step = task.next();
      while (!step.done) {
        const { spec, fn, options, span } = step.value;
        const supervised = { signal, onProgress: span && reporter(span), ...options };
        step = task.next(await runNestAsync(isGpu(options) ? forGpu(spec, options) : spec, fn, supervised));
      }
      publishFiles(files);
      onProgress?.(1);
      return step.value;
    } finally {
      dropFiles(files);
    }
  }) as Kernel;
}

/** Replaces the options among `args` with a copy that lacks these. */
function takeSupervision(args: unknown[]): Supervision {
  const options = args.at(-1);
  if (!isOptions(options) || !('signal' in options || 'onProgress' in options)) return {};
  const { signal, onProgress, ...rest } = options as Supervision;
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
    refuseOption('signal', signal, 'the signal of an AbortController');
  if (onProgress !== undefined && typeof onProgress !== 'function')
    refuseOption('onProgress', onProgress, 'a function');
  args[args.length - 1] = rest;
  return { signal, onProgress };
}

/** A GPU counts no cells. So any of them may be out of range, and the kernel has to look at its inputs. */
function forGpu(spec: NestSpec, { backend, precision }: RunOptions): NestSpec {
  if (precision === 'f64') {
    const message = `Backend '${backend}' does not cover f64. Use float32 arrays, or pass precision: 'f32'.`;
    throw new NestError('UNSUPPORTED', message);
  }
  const outputs = Object.entries(spec.outputs ?? {}).map(([name, { counts = {}, ...output }]) => {
    for (const count of Object.keys(counts)) Reflect.set(counts, count, Infinity);
    return [name, output as OutputSpec];
  });
  return { ...spec, outputs: Object.fromEntries(outputs) };
}
