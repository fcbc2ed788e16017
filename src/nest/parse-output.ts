/** Checks one entry of a spec's `outputs`. */
import { type DType, ELEMENT_TYPES, isElementType, type Precision, realType } from './dtype.ts';
import { checkFields, describe, isRecord, NestError, refuseSpec } from './errors.ts';
import { parseCounts } from './counts.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { product } from './lists.ts';
import { isBareLoop, type LoopTable } from './loop-table.ts';
import { holdsValues, isPositional, isRanked } from './nest.ts';
import type { Affine, Output, Reduction, Result } from './nest.ts';
import { toWritableView } from './parse-array.ts';
import { isNamedReduction, REDUCTIONS } from './reductions.ts';

const FIELDS = ['index', 'reduce', 'into', 'accumulate', 'dtype', 'finish', 'counts'];

/** An output before the bounds and the precision are known. */
export interface DraftOutput extends Omit<Output, 'results'> {
  readonly into: readonly Result['into'][];
  /** The type of its first array, where the user chose one. */
  readonly dtype: DType | undefined;
}

export function draftOutput(name: string, entry: unknown, table: LoopTable): DraftOutput {
  const owner = `Output '${name}'`;
  if (!isRecord(entry) || 'data' in entry) {
    const message = `${owner} is ${describe(entry)}. Write { index: 'i,j' }, adding into: array to fill your own.`;
    refuseSpec(message);
  }
  checkFields(entry, FIELDS, owner, 'BAD_SPEC');
  const { finish, accumulate = false } = entry;
  const reduction = parseReduction(entry.reduce ?? 'sum', owner);
  const into = parseInto(entry.into, reduction, owner);
  if (finish !== undefined && typeof finish !== 'function') {
    refuseSpec(`${owner} has ${describe(finish)} as finish. Give (value, inputs) => number.`);
  }
  checkAccumulate(accumulate, reduction, into[0] !== undefined, owner);

  let subscripts: Affine[] = [];
  for (const target of into) {
    const shape = target && cellShape(target.view.shape, reduction, owner);
    subscripts = outputSubscripts(entry.index, shape, table, owner);
  }
  const dtype = parseDType(entry.dtype, into[0]?.view.dtype, owner);
  const counting = parseCounts(entry.counts, owner);
  return {
    name,
    subscripts,
    reduction,
    into,
    accumulate,
    dtype,
    finish: finish as Output['finish'],
    counting,
  };
}

export function completeOutput(
  draft: DraftOutput,
  bounds: readonly number[],
  precision: Precision,
  longest: number = draft.dtype === 'array' ? LIMITS.plainResultLength : LIMITS.resultLength,
): Output {
  const { name, subscripts, reduction, accumulate, finish, counting } = draft;
  if (isPositional(reduction)) checkCandidates(draft, bounds);
  const shape = subscripts.map(({ terms }) => (terms.length > 0 ? bounds[terms[0].loop] : 1));
  if (isRanked(reduction)) shape.push(reduction.count);

  const results = draft.into.map((into, part): Result => {
    if (into) return { dtype: into.view.dtype, shape: into.view.shape, into };
    checkLimit(product(shape), longest, `elements in output '${name}'`, 'Run the nest in parts.');
    if (part > 0) return { dtype: 'int32', shape, into };
    return { dtype: draft.dtype ?? (holdsValues(reduction) ? realType(precision) : 'int32'), shape, into };
  });
  return { name, subscripts, reduction, results, accumulate, finish, counting };
}

function parseReduction(reduce: unknown, owner: string): Reduction {
  if (isNamedReduction(reduce)) return { kind: reduce };
  if (isRecord(reduce)) {
    const fields = Object.keys(reduce).sort().join();
    if (fields === 'smallest' || fields === 'largest') {
      const count = reduce[fields] as number;
      if (!Number.isSafeInteger(count) || count < 1) {
        refuseSpec(`${owner} has ${fields}: ${describe(count)}. Give a whole number, 1 or more.`);
      }
      checkLimit(count, LIMITS.ranked, `${fields} values`, 'Store all the values and sort them.');
      return { kind: fields, count };
    }
    const { init, combine } = reduce;
    if (fields === 'combine,init' && typeof init === 'number' && typeof combine === 'function') {
      return { kind: 'custom', init, combine: combine as (a: number, b: number) => unknown };
    }
  }
  const names = Object.keys(REDUCTIONS).map((name) => `'${name}'`);
  refuseSpec(
    `${owner} cannot reduce with ${describe(reduce)}. Use ${names.join(', ')}, ` +
      '{ smallest: k }, { largest: k } or { init: number, combine: (a, b) => number }.',
  );
}

function parseInto(into: unknown, reduction: Reduction, owner: string): Result['into'][] {
  if (!isRanked(reduction))
    return [into === undefined ? undefined : { array: into, view: toWritableView(into, owner) }];
  if (into === undefined) return [undefined, undefined];
  if (!isRecord(into) || into.values === undefined || into.indices === undefined) {
    refuseSpec(`${owner} fills two arrays. Write into: { values, indices }.`);
  }
  return [into.values, into.indices].map((array) => ({ array, view: toWritableView(array, owner) }));
}

function checkAccumulate(
  accumulate: unknown,
  reduction: Reduction,
  hasInto: boolean,
  owner: string,
): asserts accumulate is boolean {
  if (typeof accumulate !== 'boolean') {
    refuseSpec(`${owner} has accumulate: ${describe(accumulate)}. Give true or false.`);
  }
  if (accumulate && isPositional(reduction)) {
    const message = `${owner} cannot accumulate: ${reduction.kind} gives positions in this run alone. Remove accumulate.`;
    refuseSpec(message);
  }
  if (accumulate && !hasInto) {
    refuseSpec(`${owner} has nothing to accumulate into. Add into: array.`);
  }
}

function parseDType(given: unknown, ofInto: DType | undefined, owner: string): DType | undefined {
  if (given === undefined || given === ofInto) return ofInto;
  const dtype = given === 'float16' ? 'binary16' : given;
  if (dtype !== 'array' && given !== 'float16' && given !== 'bfloat16' && !isElementType(dtype)) {
    refuseSpec(
      `${owner} has dtype ${describe(given)}. Use ${ELEMENT_TYPES.join(', ')}, float16, bfloat16 or array.`,
    );
  }
  if (ofInto === undefined || ofInto === dtype) return dtype as DType;
  refuseSpec(`${owner} has dtype '${given}', but its into array holds ${ofInto}. Remove dtype.`);
}

/** The part of an `into` array's shape that the index describes. */
function cellShape(shape: readonly number[], reduction: Reduction, owner: string): readonly number[] {
  if (!isRanked(reduction)) return shape;
  if (shape.at(-1) === reduction.count) return shape.slice(0, -1);
  const message = `${owner} has an into array of shape [${shape.join(', ')}]. Give it a last axis of ${reduction.count}.`;
  throw new NestError('SHAPE_MISMATCH', message);
}

function outputSubscripts(
  index: unknown,
  shape: readonly number[] | undefined,
  table: LoopTable,
  owner: string,
): Affine[] {
  const used: number[] = [];
  return table.subscripts(index, shape, owner).map((subscript, axis) => {
    const refuse = (problem: string, code: 'BAD_INDEX' | 'OUT_OF_BOUNDS' = 'BAD_INDEX'): never => {
      throw new NestError(code, `${owner} has index ${describe(index)}, whose axis ${axis} ${problem}`);
    };
    if (subscript.kind === 'row')
      return refuse("is ':', which only inputs can use. Name a loop for that axis.");
    if (subscript.terms.length === 0) {
      const length = shape?.[axis] ?? 1;
      if (subscript.constant >= 0 && subscript.constant < length) return subscript;
      const problem = `has length ${length} and so no position ${subscript.constant}. Pass an into array that has.`;
      return refuse(problem, 'OUT_OF_BOUNDS');
    }
    if (!isBareLoop(subscript)) {
      return refuse(
        'is shifted or scaled, which only inputs can be. Shift the inputs, or write into a view.',
      );
    }
    if (used.includes(subscript.terms[0].loop)) {
      return refuse('repeats a loop, which only inputs can do. Write into a view of the diagonal.');
    }
    used.push(subscript.terms[0].loop);
    return subscript;
  });
}

/** A positional reduction needs enough candidates, and few enough for an int32 to count them. */
function checkCandidates({ name, subscripts, reduction }: DraftOutput, bounds: readonly number[]): void {
  const candidates = product(
    bounds.filter((_, loop) => !subscripts.some(({ terms }) => terms[0]?.loop === loop)),
  );
  checkLimit(
    candidates,
    2 ** 31,
    `positions for the ${reduction.kind} of '${name}'`,
    'Run the nest in parts.',
  );
  const needed = isRanked(reduction) ? reduction.count : 1;
  if (candidates >= needed) return;
  throw new NestError(
    candidates === 0 ? 'EMPTY_REDUCTION' : 'SHAPE_MISMATCH',
    `Output '${name}' takes the ${isRanked(reduction) ? `${needed} ` : ''}${reduction.kind} of ${candidates} values. ` +
      `The loops missing from its index must give it at least ${needed}.`,
  );
}
