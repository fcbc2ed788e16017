/** Networks that move values between lanes. */
import type { FreeOperation } from '../../body/folds.ts';
import { range } from '../../nest/lists.ts';
import type { Builder } from '../../ir/builder.ts';
import type { Vector } from '../../ir/program.ts';

/** The even lanes of `a` and then of `b`, or the odd ones. */
function unzip(code: Builder, lanes: number, a: Vector, b: Vector, parity: number): Vector {
  return code.vector(
    { kind: 'shuffle', args: [a, b], lanes: range(lanes).map((lane) => 2 * lane + parity) },
    a.type,
  );
}

/**
 * A vector made of any lanes of any others. Each shuffle takes in one more source. If no two of the lanes have the same
 * place in their sources, all keep it until the last shuffle, since a blend costs far less than moving lanes does.
 */
export function pickLanes(
  code: Builder,
  wanted: readonly (readonly [source: Vector, lane: number])[],
): Vector {
  const lanes = wanted.length;
  const [first, ...others] = new Set(wanted.map(([source]) => source));
  const own = wanted.map(([, lane]) => lane);
  if (others.length === 0 && own.every((lane, place) => lane === place)) return first;
  const waiting = new Set(own).size === lanes ? own : range(lanes);
  let places = wanted.map(([source, lane], i) => (source === first ? lane : waiting[i]));
  const sources = others.length > 0 ? others : [first];
  return sources.reduce((picked, other) => {
    const taken = wanted.map(([source, lane], i) => (source === other ? lanes + lane : places[i]));
    places = other === sources.at(-1) ? range(lanes) : waiting;
    const picks = range(lanes).map((place) => taken[places.indexOf(place)]);
    return code.vector({ kind: 'shuffle', args: [picked, other], lanes: picks });
  }, first);
}

/**
 * For n vectors that hold a row of n elements for each lane, end to end: gives the element at one place of every row.
 * While n is even, the even places share their shuffles, and so do the odd ones.
 */
export function deinterleaver(
  code: Builder,
  lanes: number,
  vectors: readonly Vector[],
): (place: number) => Vector {
  if (vectors.length % 2 === 1) {
    const sourceOf = (at: number): [Vector, number] => [vectors[Math.floor(at / lanes)], at % lanes];
    return (place) =>
      pickLanes(
        code,
        range(lanes).map((lane) => sourceOf(lane * vectors.length + place)),
      );
  }
  const halves: ((place: number) => Vector)[] = [];
  const halfOf = (parity: number): Vector[] =>
    range(vectors.length / 2).map((pair) =>
      unzip(code, lanes, vectors[2 * pair], vectors[2 * pair + 1], parity),
    );
  return (place) => (halves[place % 2] ??= deinterleaver(code, lanes, halfOf(place % 2)))(place >> 1);
}

/**
 * Transposes a square of vectors. Unzipping pairs of rows log₂ n times transposes a square of n by n. That is done to
 * the blocks of 16 bytes and then inside each block, since either kind of shuffle is one instruction on every target.
 */
export function transpose(code: Builder, rows: readonly Vector[]): Vector[] {
  const lanes = rows.length;
  const block = code.precision === 'f32' ? 4 : 2;
  let square = [...rows];

  /** In each `span` of lanes, `unit` lanes move as one. */
  function transposeUnits(unit: number, span: number): void {
    const picksOf = (parity: number): number[] =>
      range(lanes).map((lane) => {
        const at = lane % span;
        const from = 2 * at - (at % unit) + parity * unit;
        return lane - at + (from < span ? from : lanes + from - span);
      });
    const picks = [0, 1].map(picksOf);
    for (let bit = unit; bit < span; bit *= 2) {
      square = square.map((_, row, before) => {
        const args = [before[row & ~bit], before[row | bit]];
        return code.vector({ kind: 'shuffle', args, lanes: picks[row & bit ? 1 : 0] });
      });
    }
  }

  transposeUnits(block, lanes);
  transposeUnits(1, block);
  return square;
}

/**
 * Merges the lanes of each of up to `lanes` states. Lane `i` of the result is the whole of `states[i]`.
 * Pairs are folded together, so that every merge does useful work in all its lanes.
 */
export function foldLanes(
  code: Builder,
  lanes: number,
  states: readonly (readonly Vector[])[],
  merge: (a: readonly Vector[], b: readonly Vector[]) => Vector[],
): readonly Vector[] {
  let level = states;
  for (let width = lanes; width > 1; width /= 2) {
    const before = level;
    level = range(Math.ceil(before.length / 2)).map((pair) => {
      const [a, b = a] = before.slice(2 * pair, 2 * pair + 2);
      const half = (parity: 0 | 1): Vector[] => a.map((word, i) => unzip(code, lanes, word, b[i], parity));
      return merge(half(0), half(1));
    });
  }
  return level[0];
}

/** The sum or extremum of a vector's lanes, in every lane. */
export function acrossLanes(code: Builder, lanes: number, operation: FreeOperation, vector: Vector): Vector {
  let total = vector;
  for (let distance = lanes / 2; distance >= 1; distance /= 2) {
    const partners = range(lanes).map((lane) => lane ^ distance);
    total = code.apply(
      operation,
      total,
      code.vector({ kind: 'shuffle', args: [total, total], lanes: partners }),
    );
  }
  return total;
}
