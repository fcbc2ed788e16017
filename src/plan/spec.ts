/** The public description of a nest to plan, with loops and arrays known by name, and its checks. */
import { checkFields, describe, isRecord, NestError, refuseSpec } from '../nest/errors.ts';
import { checkLimit, LIMITS } from '../nest/limits.ts';
import { product } from '../nest/lists.ts';
import { arrayOver, type TilingProblem } from './model.ts';
import type { Supports } from './supports.ts';

/** A number for each loop, or for each array. */
export type ByName<Name extends string = string> = Record<Name, number>;

/** For each array, the loop that indexes each axis. Arrays are row-major: the last axis is contiguous. */
export type ArrayLoops<Loop extends string = string, Name extends string = string> = Readonly<
  Record<Name, readonly Loop[]>
>;

export interface NestShape<Loop extends string = string, Name extends string = string> {
  /** Each loop's bound, in the order of the untiled nest, outermost first. */
  readonly loops: Readonly<ByName<Loop>>;
  readonly arrays: ArrayLoops<string, Name>;
  /** The arrays that are written. Where traffic is all but equal, their blocks stay in place. */
  readonly outputs?: readonly string[];
}

export interface TilingSpec<Loop extends string = string, Name extends string = string> extends NestShape<
  Loop,
  Name
> {
  /** The words of fast memory. */
  readonly M: number;
  /** The words in a cache line. Rows of blocks are then whole lines, if such a tile fits. The default is 1. */
  readonly line?: number;
}

export interface NamedSupports {
  readonly loops: readonly string[];
  readonly arrays: readonly string[];
  readonly supports: Supports;
}

interface NamedProblem extends NamedSupports {
  /** A loop of length 0 has bound 1 here. */
  readonly problem: TilingProblem;
  /** Whether some loop has length 0, so that nothing runs. */
  readonly isEmpty: boolean;
}

/** Traffic is a small multiple of the iterations at most, and must stay finite. */
const MOST_ITERATIONS = 1e300;

export function byName<Name extends string>(
  names: readonly string[],
  values: readonly number[],
): ByName<Name> {
  return Object.fromEntries(names.map((name, position) => [name, values[position]])) as ByName<Name>;
}

export function parseTilingSpec(spec: unknown): NamedProblem & { M: number; line: number } {
  const named = parseShape(spec);
  const { M, line = 1 } = spec as Record<string, unknown>;
  const least = Math.max(named.arrays.length, 2);
  if (typeof M !== 'number' || !(M >= least && M <= Number.MAX_SAFE_INTEGER)) {
    refuseSpec(
      `M is ${describe(M)}. Give the words of fast memory: ${least} or more, to hold one iteration's operands.`,
    );
  }
  return { ...named, M, line: wholeNumber(line, 1, 'line') };
}

export function parseShape(spec: unknown): NamedProblem {
  const fields = record(spec, 'The spec', "{ loops: { i: 100 }, arrays: { A: ['i'] }, M: 64 }");
  checkFields(fields, ['loops', 'arrays', 'outputs', 'M', 'line'], 'The spec', 'BAD_SPEC');
  const entries = Object.entries(record(fields.loops, 'loops', '{ i: 100, j: 200 }'));
  const lengths = entries.map(([name, bound]) =>
    wholeNumber(bound, 0, `The bound of loop ${describe(name)}`),
  );
  const named = parseArrays(
    fields.arrays,
    entries.map(([name]) => name),
  );
  const bounds = lengths.map((length) => Math.max(length, 1));
  checkLimit(product(bounds), MOST_ITERATIONS, 'iterations', 'Use smaller bounds.');
  const outputs = positionsOf(fields.outputs ?? [], named.arrays, 'outputs', 'arrays');
  const arrays = named.supports.map((loops, array) => arrayOver(loops, 1, outputs.includes(array)));
  return { ...named, problem: { bounds, arrays }, isEmpty: lengths.includes(0) };
}

/** Without `declared`, the loops are those that the arrays name, in order of first appearance. */
export function parseArrays(value: unknown, declared?: readonly string[]): NamedSupports {
  const entries = Object.entries(record(value, 'arrays', "{ A: ['i', 'k'], x: ['k'] }"));
  checkLimit(entries.length, LIMITS.inputs + LIMITS.outputs, 'arrays', 'Split the nest in two.');
  const owner = (name: string): string => `Array ${describe(name)}`;
  const loops = declared ?? [...new Set(entries.flatMap(([name, list]) => names(list, owner(name))))];
  checkLimit(loops.length, LIMITS.loops, 'loops', 'Merge loops that are always used together.');
  return {
    loops,
    arrays: entries.map(([name]) => name),
    supports: entries.map(([name, list]) => positionsOf(list, loops, owner(name), 'loops')),
  };
}

/** Where each name in a list is among `known`, which is the spec's field `field`. A repeated name counts once. */
export function positionsOf(list: unknown, known: readonly string[], owner: string, field: string): number[] {
  return [...new Set(names(list, owner))].map((name) => {
    if (known.includes(name)) return known.indexOf(name);
    const message = `${owner} names ${describe(name)}, which is not in ${field}. Add it there, or correct the name.`;
    throw new NestError(field === 'loops' ? 'UNBOUND_LOOP' : 'BAD_SPEC', message);
  });
}

function names(list: unknown, owner: string): string[] {
  const advice = "Give a list of names such as ['i', 'k'].";
  if (!Array.isArray(list)) refuseSpec(`${owner} is ${describe(list)}. ${advice}`);
  const wrong = list.findIndex((name) => typeof name !== 'string');
  if (wrong >= 0) refuseSpec(`${owner} has ${describe(list[wrong])} at position ${wrong}. ${advice}`);
  return list;
}

export function record(value: unknown, owner: string, example: string): Record<string, unknown> {
  const isPlain = isRecord(value) && !(Symbol.iterator in value);
  return isPlain
    ? value
    : refuseSpec(`${owner} cannot be ${describe(value)}. Write a plain object such as ${example}.`);
}

export function wholeNumber(value: unknown, least: number, owner: string): number {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
  return refuseSpec(`${owner} is ${describe(value)}. Give a whole number, ${least} or more.`);
}
