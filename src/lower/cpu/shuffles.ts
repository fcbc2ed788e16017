/** Networks that move values between lanes. */
import { range } from '../../nest/lists.ts';
import type { Builder } from '../../ir/builder.ts';
import type { Vector } from '../../ir/program.ts';

/** The even lanes of `a` and then of `b`, or the odd ones. */
export function unzip(code: Builder, lanes: number, a: Vector, b: Vector, parity: 0 | 1): Vector {
  return code.vector(
    { kind: 'shuffle', args: [a, b], lanes: range(lanes).map((lane) => 2 * lane + parity) },
    a.type,
  );
}

/** Transposes a square of vectors by swapping ever smaller blocks across the diagonal. */
export function transpose(code: Builder, rows: readonly Vector[]): Vector[] {
  const lanes = rows.length;
  let square = [...rows];
  for (let block = lanes / 2; block >= 1; block /= 2) {
    const before = square;
    square = before.map((_, row) => {
      const picks = range(lanes).map((lane) => (lane & block ? lanes : 0) + (lane & ~block) + (row & block));
      return code.vector({
        kind: 'shuffle',
        args: [before[row & ~block], before[row | block]],
        lanes: picks,
      });
    });
  }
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
