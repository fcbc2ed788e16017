/** Scales each element by statistics of its row. As one nest, that reads the row from memory once. */
import { type RunOptions, sum } from '../../runtime/index.ts';
import { type Operand, precisionOf, type Result, type View } from '../arrays.ts';
import { isGpu, withoutSizes } from '../options.ts';
import { nest, type Task, WHOLE } from '../task.ts';

/** An element's distance from the centre of its row is `x - origin - offset`. */
type Statistics = Readonly<Record<'origin' | 'offset' | 'factor', number>>;

export interface Normaliser {
  readonly measure: (row: readonly number[], epsilon: number, total: typeof sum) => Statistics;
  readonly apply: (x: number, statistics: Statistics, weight: number, bias: number) => number;
}

/** Arrays of one shape, whose rows lie along `axis`. */
export interface Rows {
  readonly x: View;
  readonly weights: View | undefined;
  readonly bias: View | undefined;
  readonly into: View | undefined;
  readonly axis: number;
  readonly epsilon: number;
}

/** The most trips that a loop in a callback may make, and still compile. */
const LONGEST_COMPILED_ROW = 2 ** 24;

export function normaliseRows(normaliser: Normaliser, rows: Rows, run: RunOptions): Task<Result> {
  const length = rows.x.shape[rows.axis];
  // Without computed blocks, one nest would measure a row again for each of its elements.
  const hasBlocks = run.backend !== 'js' && !isGpu(run) && run.tile !== false;
  return (hasBlocks && length > 0 && length <= LONGEST_COMPILED_ROW ? inOneNest : inTwoNests)(
    normaliser,
    rows,
    run,
  );
}

function* inOneNest({ measure, apply }: Normaliser, rows: Rows, run: RunOptions): Task<Result> {
  const { x, into, axis, epsilon } = rows;
  const index = indexOf(rows, 'j');
  const [weight, bias] = affineOf(rows, index);
  const { y } = yield* nest(
    {
      inputs: { row: [x, indexOf(rows, ':') as ':'], weight, bias, epsilon, measure, apply, sum },
      outputs: { y: { index, into } },
      loops: { j: x.shape[axis] },
    },
    ({ row, weight, bias, epsilon, measure, apply, sum }, { j }) =>
      apply(row[j], measure(row, epsilon, sum), weight, bias),
    run,
    WHOLE,
  );
  return y as Result;
}

function* inTwoNests({ measure, apply }: Normaliser, rows: Rows, run: RunOptions): Task<Result> {
  const { x, into, epsilon } = rows;
  const [index, ofRow] = [indexOf(rows, 'j'), indexOf(rows, '0')];
  const [weight, bias] = affineOf(rows, index);
  const precise = { ...run, precision: run.precision ?? precisionOf([x, rows.weights, rows.bias, into]) };
  const { origin, offset, factor } = yield* nest(
    {
      inputs: { row: [x, indexOf(rows, ':') as ':'], epsilon, measure, sum },
      outputs: { origin: { index: ofRow }, offset: { index: ofRow }, factor: { index: ofRow } },
    },
    ({ row, epsilon, measure, sum }) => measure(row, epsilon, sum),
    withoutSizes(precise),
    [0, 0.5],
  );
  const { y } = yield* nest(
    {
      inputs: {
        x: [x, index],
        origin: [origin, ofRow],
        offset: [offset, ofRow],
        factor: [factor, ofRow],
        weight,
        bias,
        apply,
      },
      outputs: { y: { index, into } },
    },
    ({ x, origin, offset, factor, weight, bias, apply }) =>
      apply(x, { origin, offset, factor }, weight, bias),
    precise,
    [0.5, 1],
  );
  return y as Result;
}

function indexOf({ x, axis }: Rows, alongRow: string): string {
  return x.shape.map((_, other) => (other === axis ? alongRow : `i${other}`)).join();
}

/** Adding -0 changes nothing. */
function affineOf({ weights, bias }: Rows, index: string): [Operand, Operand] {
  return [weights ? [weights, index] : 1, bias ? [bias, index] : -0];
}
