/**
 * The reference definition of each reduction, in f64 and one contribution at a time. These share no arithmetic
 * with the compiled reducers (body/reducers), so that each can check the other.
 */
import { range } from './lists.ts';

export type Tuple = readonly number[];

/** The running reduction of one cell of an output. Contributions arrive in order of position. */
export interface ReferenceCell {
  add(value: number | Tuple, position: number): void;
  /** For each of the output's arrays, the cell's elements before `finish`. */
  results(): (number | Tuple)[][];
}

interface ReductionDefinition {
  /** Whether the result is a position along the reduced loops, and not a value. */
  readonly givesPosition: boolean;
  newCell(reducesNoLoop: boolean): ReferenceCell;
}

/** The reductions that a spec asks for by name. The types, the parser and its messages all follow this table. */
export const REDUCTIONS = {
  // An element-wise output keeps a contribution of -0, which adding it to 0 would lose.
  sum: ofValues((reducesNoLoop) =>
    totalCell(reducesNoLoop ? -0 : 0, (total, terms) => (terms > 0 ? total : 0)),
  ),
  mean: ofValues(() => totalCell(0, (total, terms) => total / terms)),
  product: ofValues(() => foldCell<number>(1, (a, b) => a * b)),
  min: ofValues(() => foldCell(Infinity, Math.min)),
  max: ofValues(() => foldCell(-Infinity, Math.max)),
  argmin: ofPositions(() => positionCell((a, b) => a < b)),
  argmax: ofPositions(() => positionCell((a, b) => a > b)),
  logsumexp: ofValues(() => foldCell(-Infinity, logAddExp)),
  softmax: ofValues(softmaxCell),
};

export type NamedReduction = keyof typeof REDUCTIONS;

export function isNamedReduction(name: unknown): name is NamedReduction {
  return typeof name === 'string' && Object.hasOwn(REDUCTIONS, name);
}

function ofValues(newCell: ReductionDefinition['newCell']): ReductionDefinition {
  return { givesPosition: false, newCell };
}

function ofPositions(newCell: ReductionDefinition['newCell']): ReductionDefinition {
  return { givesPosition: true, newCell };
}

export function foldCell<Value extends number | Tuple>(
  total: Value,
  combine: (a: Value, b: Value) => Value,
): ReferenceCell {
  return { add: (value: Value) => void (total = combine(total, value)), results: () => [[total]] };
}

function totalCell(total: number, result: (total: number, terms: number) => number): ReferenceCell {
  let terms = 0;
  return {
    add(value: number) {
      total += value;
      terms++;
    },
    results: () => [[result(total, terms)]],
  };
}

function logAddExp(a: number, b: number): number {
  return a === b ? a + Math.LN2 : Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)));
}

/** Both sums are kept relative to the greatest score so far. It starts finite, so a score of -Infinity weighs 0. */
function softmaxCell(): ReferenceCell {
  let [peak, weights, values] = [-Number.MAX_VALUE, 0, 0];
  return {
    add([score, value]: Tuple) {
      const higher = Math.max(peak, score);
      const [shrink, weight] = [Math.exp(peak - higher), Math.exp(score - higher)];
      [peak, weights, values] = [higher, weights * shrink + weight, values * shrink + weight * value];
    },
    results: () => [[weights === 0 ? 0 : values / weights]],
  };
}

/** The first position of the best value, or of a NaN; -1 if there is no value. */
function positionCell(better: (a: number, b: number) => boolean): ReferenceCell {
  let best = { value: NaN, position: -1 };
  return {
    add(value: number, position) {
      const firstNaN = Number.isNaN(value) && !Number.isNaN(best.value);
      if (best.position < 0 || firstNaN || better(value, best.value)) best = { value, position };
    },
    results: () => [[best.position]],
  };
}

/** The `count` smallest or largest values in order, and their positions. NaN ranks last, and an empty place is NaN at -1. */
export function rankedCell(kind: 'smallest' | 'largest', count: number): ReferenceCell {
  const kept: { value: number; position: number }[] = [];
  const outranks = (a: number, b: number): boolean =>
    (kind === 'smallest' ? a < b : a > b) || (Number.isNaN(b) && !Number.isNaN(a));
  return {
    add(value: number, position) {
      let rank = kept.length;
      while (rank > 0 && outranks(value, kept[rank - 1].value)) rank--;
      kept.splice(rank, 0, { value, position });
      if (kept.length > count) kept.pop();
    },
    results: () => [
      range(count).map((rank) => kept[rank]?.value ?? NaN),
      range(count).map((rank) => kept[rank]?.position ?? -1),
    ],
  };
}
