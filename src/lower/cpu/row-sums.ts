/** Runs a body's loops a lane at a time, with each `sum` vectorised along its row. `schedule/cpu/row-sums.ts` says when. */
import { type FreeOperation, IDENTITIES } from '../../body/folds.ts';
import type { Expr, Fold } from '../../body/graph.ts';
import type { Builder } from '../../ir/builder.ts';
import type { InputNode } from '../../ir/flat-nest.ts';
import { advance, plus } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import { COSTS } from '../../schedule/cpu/costs.ts';
import { type RowSums, strideInFold } from '../../schedule/cpu/row-sums.ts';
import { wordBytes } from '../../schedule/tiling-problem.ts';
import { type Coordinates, GraphEmitter, type Leaves, type SumTrip } from '../emit-graph.ts';
import type { CpuContext } from './context.ts';
import { lanesBelow } from './lanes.ts';
import { acrossLanes } from './shuffles.ts';
import { loadLanes } from './strided.ts';

/** So many additions under way keep two vector pipes busy while the loads keep up. */
const CHAINS = 4;

/** The iteration of one lane. A leaf is the same in every lane of a vector, unless a vectorised fold moves it. */
interface LaneLeaves<Cell> {
  /** How many of a cell's lanes are real. */
  readonly count: Int;
  variation: Leaves<Cell>['variation'];
  variesByLane(node: Expr): boolean;
  reader(lane: Int): Leaves<Cell>['read'];
}

/** Tells `body` the value of each collected node, in all the lanes of each cell. */
export function collectRowSums<Cell extends Coordinates>(
  context: CpuContext,
  { folds, collected }: RowSums,
  body: GraphEmitter<Cell>,
  cells: readonly Cell[],
  leaves: LaneLeaves<Cell>,
): void {
  const { code } = context;
  const byLane = collected.filter(leaves.variesByLane);
  const copies = collected.flatMap((node) => body.copiesOf(node).map((cell) => ({ node, cell })));
  const [shared, varying] = [false, true].map((varies) =>
    copies.filter(({ node }) => byLane.includes(node) === varies),
  );
  const emitterFor = (lane: Int): GraphEmitter<Cell> =>
    new GraphEmitter(code, collected, cells, {
      variation: leaves.variation,
      read: leaves.reader(lane),
      sumLoop(fold) {
        const group = folds.get(fold);
        return (
          group && { ...group, write: (operations, trip) => sumAlongRow(context, fold, operations, trip) }
        );
      },
    });

  const once = emitterFor(0);
  for (const { node, cell } of shared) body.assume(node, cell, once.value(node, cell));
  if (varying.length === 0) return;
  const vectors = varying.map(() => code.variable(code.constant(0)));
  code.loop(0, leaves.count, 1, (lane) => {
    const single = emitterFor(lane);
    for (const { node, cell } of shared) single.assume(node, cell, once.value(node, cell));
    const earlier = lanesBelow(code, lane);
    varying.forEach(({ node, cell }, i) =>
      code.assign(vectors[i], code.apply('select', earlier, vectors[i], single.value(node, cell))),
    );
  });
  varying.forEach(({ node, cell }, i) => body.assume(node, cell, vectors[i]));
}

/** A vector of trips of the sum that moves a read, or else its one element in every lane. */
export function loadAlongRow(
  context: CpuContext,
  { folds }: RowSums,
  read: InputNode,
  from: Pointer,
): Vector {
  const { code, nest } = context;
  const { lanes } = context.strategy;
  for (const fold of folds.keys()) {
    const stride = strideInFold(nest, read, fold);
    if (!stride) continue;
    // The processor may not follow a run of masked loads.
    if (fold.count < lanes)
      code.add({ kind: 'prefetch', at: advance(from, COSTS.streamAhead / wordBytes(nest)) });
    return loadLanes(context, from, stride, Math.min(fold.count, lanes));
  }
  return loadLanes(context, from, 0);
}

/**
 * Gives each copy's total, in every lane. Nothing past the row is read: the last vector overlaps the one before, and a
 * lone one is masked.
 */
function sumAlongRow(
  context: CpuContext,
  { count }: Fold,
  operations: readonly FreeOperation[],
  trip: SumTrip,
): readonly Vector[] {
  const { code } = context;
  const { lanes } = context.strategy;
  const vectors = Math.floor(count / lanes);
  const chains = range(Math.min(Math.ceil(CHAINS / operations.length), Math.max(vectors, 1))).map(() =>
    operations.map((operation) => code.variable(code.constant(IDENTITIES[operation]))),
  );
  const take = (chain: number, first: Int, spare?: Vector): void => {
    const before = chains[chain];
    trip(first, tripNumbers(code, first), before).forEach((after, i) =>
      code.assign(before[i], spare ? code.apply('select', spare, before[i], after) : after),
    );
  };

  const step = chains.length * lanes;
  const looped = count - (count % step);
  if (looped > 0)
    code.loop(0, looped, step, (at) => chains.forEach((_, chain) => take(chain, plus(at, chain * lanes))));
  for (const chain of range(vectors % chains.length)) take(chain, looped + chain * lanes);
  if (vectors === 0) take(0, 0, code.apply('not', lanesBelow(code, count)));
  else if (count % lanes > 0)
    take(chains.length - 1, count - lanes, lanesBelow(code, lanes - (count % lanes)));

  return operations.map((operation, copy) => {
    const total = chains.map((chain): Vector => chain[copy]).reduce((a, b) => code.apply(operation, a, b));
    return acrossLanes(code, lanes, operation, total);
  });
}

function tripNumbers(code: Builder, first: Int): () => Vector {
  return () =>
    code.apply('add', code.vector({ kind: 'fromInt', value: first }), code.vector({ kind: 'laneNumbers' }));
}
