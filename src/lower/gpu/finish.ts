/** The kernel that merges a cell's partial results in a fixed order, and applies `accumulate` and `finish`. */
import { constant } from '../../body/build.ts';
import { type Expr, partsOf } from '../../body/graph.ts';
import { minus, over } from '../../ir/ints.ts';
import type { Int, Vector } from '../../ir/program.ts';
import { GraphEmitter } from '../emit-graph.ts';
import type { GpuContext } from './context.ts';
import { readLeaf, resultElement, type TilePoint } from './operands.ts';
import { findTile, numberOfCell, placeOf, RegisterState } from './partials.ts';

/** Partial results are merged in runs of this many, and then the runs are. */
const MERGE_RUN = 64;

/** Finishes the cell with this number in the chunk's row-major order. */
export function writeFinish(context: GpuContext, index: Int): void {
  const { code, stage } = context;
  const { nest, chunk, kept, tile, allocations } = stage;
  const cell = context.pointAt(index, kept, chunk);
  const cellTile = findTile(context, (loop) => over(cell[loop], tile[loop]));
  const offsets = cell.map((position, loop) => minus(position, cellTile.corner[loop]));
  const number = code.int(numberOfCell(context, cellTile, offsets));
  const point = { corner: cell, offsets: cell.map(() => 0) };

  nest.outputs.forEach(({ reducer, finish, terms }, output) => {
    const own = allocations.filter(({ operand }) => operand.role === 'result' && operand.source === output);
    const total = mergePartials(context, output, number);
    for (const old of own.filter(({ buffer }) => buffer === 'fresh')) {
      const value = code.vector({ kind: 'load', from: resultElement(context, old, cell, 0) });
      total.merge(context.compute([[value]], ([x]) => reducer.lift(x, constant(0))));
    }
    const results = own.filter(({ buffer }) => buffer !== 'fresh');
    const values = context.compute([total.words], (state) =>
      reducer.results(state, constant(terms)).flatMap(partsOf),
    );
    // A ranking has values for each array and rank. Any other reducer has one, or one tuple.
    const isRanked = results.length > 1;
    (isRanked ? values.map((value) => [value]) : [values]).forEach((value, i) => {
      const [rank, part] = [Math.floor(i / results.length), i % results.length];
      const finished = finish && part === 0 ? applyFinish(context, finish, value, point) : value[0];
      code.store(resultElement(context, results[part], cell, rank), finished);
    });
  });
}

function mergePartials(context: GpuContext, output: number, cell: Int): RegisterState {
  const { code, stage } = context;
  const runs = Math.ceil(stage.partials / MERGE_RUN);
  const mergeRun = (run: Int): RegisterState => {
    const state = new RegisterState(context, output);
    code.loop(run, stage.partials, runs, (partial) =>
      state.merge(state.load(code.int(placeOf(context, partial, cell)))),
    );
    return state;
  };
  if (runs === 1) return mergeRun(0);
  const total = new RegisterState(context, output);
  code.loop(0, runs, 1, (run) => total.merge(mergeRun(run).words));
  return total;
}

function applyFinish(context: GpuContext, finish: Expr, parts: readonly Vector[], point: TilePoint): Vector {
  const { code } = context;
  const [root] = context.legalise([finish]);
  const emitter = new GraphEmitter(code, [root], [[]], {
    variation: () => 0,
    read: (leaf, _, tripOf) =>
      leaf.kind === 'argument'
        ? code.toReal(parts[leaf.index])
        : readLeaf(context, 'finish', leaf, point, tripOf),
  });
  return emitter.value(root, []);
}
