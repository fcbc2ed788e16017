/** Checks the options that a user gives. */
import { checkFields, describe, isRecord, NestError } from '../../src/nest/errors.ts';
import { checkLimit, LIMITS } from '../../src/nest/limits.ts';
import type { Nest } from '../../src/nest/nest.ts';
import { isGpu } from '../backends/backend.ts';
import type { RunOptions } from '../compile/options.ts';
import type { Supervision } from '../run/job.ts';

export type AsyncRunOptions = RunOptions & Supervision;

export const RUN_FIELDS = [
  'backend',
  'threads',
  'M',
  'cache',
  'tile',
  'precision',
  'resident',
  'memory',
  'block',
];
export const GRADIENT_FIELDS = [...RUN_FIELDS, 'wrt'];
const SUPERVISION_FIELDS = ['signal', 'onProgress'];
const BACKENDS = ['auto', 'jit', 'native', 'wasm', 'js', 'gpu.js', 'webgpu'];

export function checkRunOptions(options: unknown = {}, known: readonly string[] = RUN_FIELDS): RunOptions {
  const record = asRecord(options, 'The options', '{ threads: 1 }');
  for (const field of SUPERVISION_FIELDS) {
    if (record[field] !== undefined && !known.includes(field)) {
      refuse(`Only an asynchronous run takes ${field}. Pass it to runNestAsync or runAsync.`);
    }
  }
  checkFields(record, known, 'The options object', 'BAD_OPTION');
  const { backend, threads, M, cache, tile, precision, resident, memory, block } = record;
  checkChoice(backend, BACKENDS, 'backend');
  checkChoice(precision, ['f32', 'f64'], 'precision');
  checkCount(threads, 'threads');
  checkLimit(
    (threads as number | undefined) ?? 1,
    LIMITS.threads,
    'threads',
    'Leave threads out to use every core.',
  );
  checkCount(M, 'M');
  if (cache !== undefined) {
    const sizes = asRecord(cache, 'Option cache', '{ l1: 32768, l2: 1048576 }');
    checkFields(sizes, ['l1', 'l2', 'l3'], 'Option cache', 'BAD_OPTION');
    for (const level in sizes) checkCount(sizes[level], `cache.${level}`);
    if (M !== undefined) refuse('Options M and cache both describe the fast memory. Give only one.');
  }
  if (tile !== false) checkCountsByLoop(tile, 'tile', '{ i: 64 } or false');
  checkCount(memory, 'memory');
  checkCountsByLoop(block, 'block', '{ i: 4096 }');
  if (
    resident !== undefined &&
    !(Array.isArray(resident) && resident.every((name) => typeof name === 'string'))
  ) {
    refuse(`Option resident is ${describe(resident)}. Give a list of input names, such as ['weights'].`);
  }
  return record;
}

export function checkAsyncRunOptions(
  options: unknown,
  known: readonly string[] = RUN_FIELDS,
): AsyncRunOptions {
  const checked: AsyncRunOptions = checkRunOptions(options, [...known, ...SUPERVISION_FIELDS]);
  checkSupervision({ signal: checked.signal, onProgress: checked.onProgress });
  return checked;
}

export function checkSupervision(options: unknown = {}): Supervision {
  const record = asRecord(options, 'The options', '{ signal }');
  checkFields(record, SUPERVISION_FIELDS, "runAsync's options object", 'BAD_OPTION');
  const { signal, onProgress } = record;
  if (signal !== undefined && !(isRecord(signal) && typeof signal.throwIfAborted === 'function')) {
    refuse(`Option signal is ${describe(signal)}. Give the signal of an AbortController.`);
  }
  if (onProgress !== undefined && typeof onProgress !== 'function') {
    refuse(`Option onProgress is ${describe(onProgress)}. Give a function.`);
  }
  return { signal, onProgress } as Supervision;
}

export function checkSynchronous({ backend }: RunOptions): void {
  if (isGpu(backend)) refuse(`Backend '${backend}' runs only asynchronously. Use runNestAsync or runAsync.`);
}

/** A key of `tile` is a loop, or loops that run as one, named as `plan.tile` names them. */
export function checkTileAndBlock({ tile, block }: RunOptions, nest: Nest): void {
  if (tile)
    checkLoopNames(
      Object.keys(tile).flatMap((key) => key.split('*')),
      'tile',
      nest,
    );
  if (block) checkLoopNames(Object.keys(block), 'block', nest);
}

export function checkLoopNames(names: readonly string[], option: string, { loops }: Nest): void {
  for (const name of names) {
    if (loops.some((loop) => loop.name === name)) continue;
    refuse(
      `Option ${option} names ${describe(name)}, which is not a loop. Use ${loops.map((loop) => loop.name).join(', ')}.`,
    );
  }
}

export function checkCountsByLoop(value: unknown, option: string, example: string): void {
  if (value === undefined) return;
  const counts = asRecord(value, `Option ${option}`, example);
  for (const loop in counts) checkCount(counts[loop], `${option}.${loop}`);
}

function asRecord(value: unknown, owner: string, example: string): Record<string, unknown> {
  return isRecord(value) ? value : refuse(`${owner} cannot be ${describe(value)}. Write ${example}.`);
}

function checkChoice(value: unknown, choices: readonly unknown[], name: string): void {
  if (value === undefined || choices.includes(value)) return;
  refuse(`Option ${name} is ${describe(value)}. Use ${choices.map(describe).join(', ')}.`);
}

function checkCount(value: unknown, name: string): void {
  if (value === undefined || (Number.isSafeInteger(value) && (value as number) >= 1)) return;
  refuse(`Option ${name} is ${describe(value)}. Give a whole number, 1 or more.`);
}

function refuse(message: string): never {
  throw new NestError('BAD_OPTION', message);
}
