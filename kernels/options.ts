/** The options that every kernel takes, and the checks of those that only some do. */
import { NestError, type OutputArray, type RunOptions } from '../runtime/index.ts';
import type { Result } from './arrays.ts';

export interface KernelOptions<Into = Result> extends RunOptions {
  /** The array to fill and return, in place of a new one. */
  readonly into?: Into & OutputArray;
}

const RUN_OPTIONS = Object.keys({
  backend: true,
  threads: true,
  M: true,
  cache: true,
  tile: true,
  precision: true,
  resident: true,
  memory: true,
  block: true,
} satisfies Record<keyof RunOptions, true>);

/** The options to hand on to its nests. It refuses any that is neither one of those nor the kernel's `own`. */
export function runOptionsOf(options: object, kernel: string, own: readonly string[]): RunOptions {
  checkIsOptions(options, kernel);
  const run: Record<string, unknown> = {};
  for (const name in options) {
    if (own.includes(name)) continue;
    if (name === 'signal' || name === 'onProgress')
      throw new NestError('BAD_OPTION', `Only an asynchronous run takes ${name}. Use ${kernel}Async.`);
    if (!RUN_OPTIONS.includes(name)) {
      const known = [...own, ...RUN_OPTIONS].join(', ');
      throw new NestError('BAD_OPTION', `${kernel} has no option ${show(name)}. Use ${known}.`);
    }
    run[name] = options[name];
  }
  return run;
}

export function isGpu({ backend }: RunOptions): boolean {
  return backend === 'webgpu' || backend === 'gpu.js';
}

/** The options for a nest that checks or repairs a result, which a GPU may be unable to do. */
export function onCpu(run: RunOptions): RunOptions {
  return isGpu(run) ? { ...run, backend: undefined } : run;
}

/** The options for a nest whose loops are not those of the main nest, for which `tile` and `block` are meant. */
export function withoutSizes<Options extends RunOptions>(run: Options): Options {
  return { ...run, tile: undefined, block: undefined };
}

/** The options for a second pass, after f32 ran out of range. */
export function inF64(run: RunOptions): RunOptions & { readonly precision: 'f64' } {
  return { ...onCpu(run), precision: 'f64' };
}

/** Arrays are objects too, but they are lists or matrices, or have `data`. */
export function isOptions(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' &&
    value !== null &&
    !('length' in value) &&
    !('data' in value) &&
    !('to2DArray' in value)
  );
}

function checkIsOptions(options: unknown, kernel: string): asserts options is Record<string, unknown> {
  if (isOptions(options)) return;
  throw new NestError(
    'BAD_OPTION',
    `${kernel} was given ${show(options)} in place of its options. Pass an object, such as { into: array }.`,
  );
}

export function refuseOption(name: string, value: unknown, wanted: string): never {
  throw new NestError('BAD_OPTION', `Option ${name} is ${show(value)}. Give ${wanted}.`);
}

/** The entry of `table` that an option names. */
export function choose<Entry>(
  table: Readonly<Record<string, Entry>>,
  choice: unknown,
  option: string,
  alternative = '',
): Entry {
  if (typeof choice === 'string' && Object.hasOwn(table, choice)) return table[choice];
  return refuseOption(option, choice, `one of ${Object.keys(table).map(show).join(', ')}${alternative}`);
}

export function checkNumber(name: string, value: unknown, least = -Infinity, kind = 'a finite number'): void {
  if (Number.isFinite(value) && (value as number) >= least) return;
  refuseOption(name, value, least > -Infinity ? `${kind}, ${least} or more` : kind);
}

export function isCount(value: unknown, least: number): value is number {
  return Number.isSafeInteger(value) && (value as number) >= least;
}

/** A value, shortened for a message. */
export function show(value: unknown): string {
  if (typeof value === 'string') return `'${value.length > 60 ? `${value.slice(0, 57)}...` : value}'`;
  if (Array.isArray(value) && value.length <= 32 && value.every((item) => typeof item === 'number')) {
    return `[${value.join(', ')}]`;
  }
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  return isOptions(value) ? 'an object' : 'an array';
}
