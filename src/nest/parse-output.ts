/** Checks one entry of a spec's `outputs`. */
import { type DType, ELEMENT_TYPES, isElementType, type Precision, realType } from './dtype.ts';
import { checkFields, describe, isRecord, NestError, type NestErrorCode, refuseSpec } from './errors.ts';
import { parseCounts } from './counts.ts';
import type { Keys } from './keys.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { product, sameList } from './lists.ts';
import { isBareLoop, type LoopTable } from './loop-table.ts';
import { hasLookup, holdsValues, isPositional, isRanked, tupleLengthOf } from './nest.ts';
import type { Affine, Output, Reduction, Result } from './nest.ts';
import { toWritableView } from './parse-array.ts';
import { isNamedReduction, REDUCTIONS, type Tuple } from './reductions.ts';

const FIELDS = ['index', 'shape', 'reduce', 'into', 'accumulate', 'dtype', 'finish', 'counts'];

/** An output before the bounds and the precision are known. */
export interface DraftOutput extends Omit<Output, 'results'> {
  readonly into: readonly Result['into'][];
  /** The type of its first array, where the user chose one. */
  readonly dtype: DType | undefined;
  /** A length for each axis of the index, where the user gave them. */
  readonly shape: readonly number[] | undefined;
}

export function draftOutput(name: string, entry: unknown, table: LoopTable, keys: Keys): DraftOutput {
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
  if (reduction.kind === 'tuple' && finish === undefined)
    refuseSpec(`${owner} reduces to a tuple, which no array holds. Add finish: (tuple) => number.`);
  if (reduction.kind === 'tuple' && entry.counts !== undefined)
    refuseSpec(`${owner} reduces to a tuple, which has no range to count. Remove counts.`);

  let shape = parseShape(entry.shape, owner);
  let subscripts: Output['subscripts'] = [];
  for (const target of into) {
    const cells = target ? cellShape(target.view.shape, reduction, owner) : shape;
    subscripts = outputSubscripts(entry.index, cells, target !== undefined, table, keys, owner);
    if (shape && cells) checkSameShape(shape, cells, owner);
    // The values and the indices of a ranking must agree on the lengths that no loop gives.
    if (hasLookup({ subscripts })) shape = cells;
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
    shape,
    finish: finish as Output['finish'],
    counting,
  };
}

export function completeOutput(
  draft: DraftOutput,
  bounds: readonly number[],
  where: readonly Affine[],
  precision: Precision,
  longest: number = draft.dtype === 'array' ? LIMITS.plainResultLength : LIMITS.resultLength,
): Output {
  const { name, subscripts, reduction, accumulate, finish, counting } = draft;
  if (isPositional(reduction)) checkCandidates(draft, bounds, where.length > 0 || hasLookup(draft));
  const shape =
    draft.shape?.slice() ??
    subscripts.map((axis) =>
      axis.kind === 'affine' && axis.terms.length > 0 ? bounds[axis.terms[0].loop] : 1,
    );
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
    const parts = Array.isArray(init) ? Array.from<number>(init) : [];
    const isTuple = parts.length > 0 && parts.every((part) => typeof part === 'number');
    if (fields === 'combine,init' && isTuple && typeof combine === 'function') {
      checkLimit(parts.length, LIMITS.tupleLength, 'numbers in a tuple', 'Use several outputs.');
      return { kind: 'tuple', init: parts, combine: combine as (a: Tuple, b: Tuple) => unknown };
    }
  }
  const names = Object.keys(REDUCTIONS).map((name) => `'${name}'`);
  refuseSpec(
    `${owner} cannot reduce with ${describe(reduce)}. Use ${names.join(', ')}, ` +
      '{ smallest: k }, { largest: k }, { init: number, combine: (a, b) => number }, or the same with arrays of numbers.',
  );
}

function parseShape(shape: unknown, owner: string): readonly number[] | undefined {
  if (shape === undefined) return undefined;
  const lengths = Array.isArray(shape) ? Array.from<number>(shape) : undefined;
  if (lengths?.every((length) => Number.isSafeInteger(length) && length >= 0)) return lengths;
  refuseSpec(
    `${owner} has ${describe(shape)} as its shape. Give a list of whole numbers, 0 or more, such as [256].`,
  );
}

function checkSameShape(shape: readonly number[], ofInto: readonly number[], owner: string): void {
  if (sameList(shape, ofInto)) return;
  const message = `${owner} has shape [${shape.join(', ')}], but an into array has [${ofInto.join(', ')}]. Make them agree.`;
  throw new NestError('SHAPE_MISMATCH', message);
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
  if (accumulate && reduction.kind === 'mean') {
    refuseSpec(
      `${owner} cannot accumulate: a mean does not keep its count. Accumulate a sum and a count, and divide.`,
    );
  }
  if (accumulate && tupleLengthOf(reduction)) {
    refuseSpec(
      `${owner} cannot accumulate: its terms are tuples, and a cell's old value is not. Remove accumulate.`,
    );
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
  hasInto: boolean,
  table: LoopTable,
  keys: Keys,
  owner: string,
): Output['subscripts'] {
  const used: number[] = [];
  return table.subscripts(index, shape, owner).map((subscript, axis) => {
    const refuse = (problem: string, code: NestErrorCode = 'BAD_INDEX'): never => {
      throw new NestError(code, `${owner} has index ${describe(index)}, whose axis ${axis} ${problem}`);
    };
    if (subscript.kind === 'row')
      return refuse("is ':', which only inputs can use. Name a loop for that axis.");
    if (subscript.kind === 'key') {
      if (shape) return keys.lookup(subscript, shape[axis], owner);
      return refuse(
        'is looked up, so no loop gives its length. Add shape: [...] or into: array.',
        'BAD_SPEC',
      );
    }
    if (subscript.terms.length === 0) {
      const length = shape?.[axis] ?? 1;
      if (length !== 1 && !hasInto)
        return refuse(
          `is one position, but its shape there is ${length}. Make it 1, or pass an into array.`,
          'SHAPE_MISMATCH',
        );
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

/** A positional reduction needs few enough candidates for an int32 to count them, and if it is dense, enough. */
function checkCandidates(
  { name, subscripts, reduction }: DraftOutput,
  bounds: readonly number[],
  isSparse: boolean,
): void {
  const candidates = product(
    bounds.filter(
      (_, loop) => !subscripts.some((axis) => axis.kind === 'affine' && axis.terms[0]?.loop === loop),
    ),
  );
  checkLimit(
    candidates,
    2 ** 31,
    `positions for the ${reduction.kind} of '${name}'`,
    'Run the nest in parts.',
  );
  const needed = isRanked(reduction) ? reduction.count : 1;
  if (isSparse || candidates >= needed) return;
  throw new NestError(
    candidates === 0 ? 'EMPTY_REDUCTION' : 'SHAPE_MISMATCH',
    `Output '${name}' takes the ${isRanked(reduction) ? `${needed} ` : ''}${reduction.kind} of ${candidates} values. ` +
      `The loops missing from its index must give it at least ${needed}.`,
  );
}
