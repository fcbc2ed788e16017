/** Networks that move values between lanes. */
import type { FreeOperation } from '../../body/folds.ts';
import { range } from '../../nest/lists.ts';
import type { Builder } from '../../ir/builder.ts';
import type { Vector } from '../../ir/program.ts';

/** The even lanes of `a` and then of `b`, or the odd ones, in each `span` of lanes. */
function unzip(code: Builder, lanes: number, a: Vector, b: Vector, parity: number, span = lanes): Vector {
  const picks = range(lanes).map((lane) => {
    const from = 2 * (lane % span) + parity;
    return lane - (lane % span) + (from < span ? from : lanes + from - span);
  });
  return code.vector({ kind: 'shuffle', args: [a, b], lanes: picks }, a.type);
}

/** The lanes in 16 bytes. A shuffle within such blocks, or of whole ones, is one instruction on every target. */
function blockOf(code: Builder): number {
  return code.precision === 'f32' ? 4 : 2;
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

/** The vectors that hold a lane of each of `values`, then another lane of each, and so on through `order`. */
export function interleave(code: Builder, values: readonly Vector[], order: readonly number[]): Vector[] {
  const sources = order.flatMap((lane) => values.map((value) => [value, lane] as const));
  return values.map((_, i) => pickLanes(code, sources.slice(i * order.length, (i + 1) * order.length)));
}

/**
 * For n vectors that hold a row of n elements for each lane, end to end: gives the element at one place of every row.
 * A vector of two blocks first trades them, so that each half has its own rows and no later shuffle crosses the middle.
 */
export function deinterleaver(
  code: Builder,
  lanes: number,
  vectors: readonly Vector[],
): (place: number) => Vector {
  const block = blockOf(code);
  if (lanes !== 2 * block) return deinterleaverIn(code, lanes, lanes, vectors);
  const traded = vectors.map((_, first) => {
    const blocks = [first, first + vectors.length];
    const picks = blocks.flatMap((at, side) =>
      range(block).map((lane) => side * lanes + (at % 2) * block + lane),
    );
    return code.vector({ kind: 'shuffle', args: blocks.map((at) => vectors[at >> 1]), lanes: picks });
  });
  return deinterleaverIn(code, lanes, block, traded);
}

/** The same in each `span` of lanes. While n is even, the even places share their shuffles, and so do the odd ones. */
function deinterleaverIn(
  code: Builder,
  lanes: number,
  span: number,
  vectors: readonly Vector[],
): (place: number) => Vector {
  if (vectors.length % 2 === 1) {
    const sourceOf = (lane: number, place: number): [Vector, number] => {
      const at = (lane % span) * vectors.length + place;
      return [vectors[Math.floor(at / span)], lane - (lane % span) + (at % span)];
    };
    return (place) =>
      pickLanes(
        code,
        range(lanes).map((lane) => sourceOf(lane, place)),
      );
  }
  const halves: ((place: number) => Vector)[] = [];
  const halfOf = (parity: number): Vector[] =>
    range(vectors.length / 2).map((pair) =>
      unzip(code, lanes, vectors[2 * pair], vectors[2 * pair + 1], parity, span),
    );
  return (place) => (halves[place % 2] ??= deinterleaverIn(code, lanes, span, halfOf(place % 2)))(place >> 1);
}

/**
 * Transposes a square of vectors. Unzipping pairs of rows log₂ n times transposes a square of n by n. That is done to
 * the blocks and then inside each block. Only the `wanted` rows of the result are made, and given.
 */
export function transpose(code: Builder, rows: readonly Vector[], wanted = range(rows.length)): Vector[] {
  const lanes = rows.length;
  const block = blockOf(code);
  let square = [...rows];
  /** The bits of a row's number that are already as they will be. */
  let settled = 0;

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
      settled |= bit;
      square = square.map((unused, row, before) => {
        if (wanted.every((other) => (other ^ row) & settled)) return unused;
        const args = [before[row & ~bit], before[row | bit]];
        return code.vector({ kind: 'shuffle', args, lanes: picks[row & bit ? 1 : 0] });
      });
    }
  }

  transposeUnits(block, lanes);
  transposeUnits(1, block);
  return wanted.map((row) => square[row]);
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
