/** One iteration of a register tile: the body, and then each output's step, in registers or where its state lies. */
import { isResident } from '../../ir/flat-nest.ts';
import type { Int, Variable, Vector, VectorType } from '../../ir/program.ts';
import { BY_COLUMN, BY_ROW } from '../../ir/variation.ts';
import { sidesOf } from '../../schedule/cpu/strategy.ts';
import { type AccumulatorPointer, past } from './accumulators.ts';
import { lanesThatRun, runsAt } from './conditions.ts';
import type { CpuContext } from './context.ts';
import { type Cell, intAt } from './cursor.ts';
import { lanesBelow } from './lanes.ts';
import { scatter } from './scatter.ts';
import type { Words } from './states/states.ts';
import { bodyEmitter, type TileIteration } from './tile-body.ts';

/** The words of one state, in registers. */
export type Registers = readonly Variable<VectorType>[];

interface TileStep extends TileIteration {
  readonly accumulator: AccumulatorPointer;
  /** How many lanes of a reduced vector loop are real; by default, all. */
  readonly count: Int | undefined;
  /** Whether to test the nest's conditions. */
  readonly masked: boolean;
  stateOf(output: number, cell: Cell): Registers;
}

/** An output's registers at the identity, by row and column. Cells that would hold the same word share one. */
export function newRegisters(
  context: CpuContext,
  output: number,
  rows: readonly number[],
  columns: readonly number[],
): Registers[][] {
  const { code, strategy, iteration, states } = context;
  const words = iteration.steps[output].before.map((leaf, word) => {
    const variation = iteration.variationOfLeaf(sidesOf(strategy), leaf);
    const made: Record<string, Variable<VectorType>> = {};
    return (row: number, column: number): Variable<VectorType> =>
      (made[`${variation & BY_ROW && row} ${variation & BY_COLUMN && column}`] ??= code.variable(
        states[output].identity[word] ?? code.constant(0),
      ));
  });
  return rows.map((row) => columns.map((column) => words.map((registerOf) => registerOf(row, column))));
}

export function stepTile(context: CpuContext, step: TileStep): void {
  const { code, nest, strategy, iteration } = context;
  const { cursor, cells, movesTo, count, masked } = step;
  if (masked && strategy.lanes === 1) {
    // The body may be a call, which must not be made outside the conditions.
    for (const cell of cells)
      code.when(runsAt(context, cursor, movesTo(cell)), () =>
        stepTile(context, { ...step, cells: [cell], masked: false }),
      );
    return;
  }

  const emitter = bodyEmitter(context, step);
  const real = count === undefined ? undefined : lanesBelow(code, count);
  if (strategy.interleaved) for (const root of iteration.roots) emitter.interleave(root);
  for (const cell of cells) {
    const running = masked ? lanesThatRun(context, cursor, movesTo(cell)) : undefined;
    const counted = real && running ? code.apply('and', real, running) : (real ?? running);
    for (const effect of nest.effects) emitter.value(effect, cell);
    iteration.steps.forEach(({ output, before, after }, i) => {
      if (!output.contribution) return;
      const values = after.map((word) => emitter.value(word, cell));
      if (isResident(output)) return mergeResident(i, cell, values, { running, counted });
      const words = step.stateOf(i, cell);
      const kept = counted ? context.states[i].choose(counted, values, words) : values;
      words.forEach((register, word) => after[word] !== before[word] && code.assign(register, kept[word]));
    });
  }

  function mergeResident(
    output: number,
    cell: Cell,
    term: Words,
    masks: Record<'running' | 'counted', Vector | undefined>,
  ): void {
    const [states, moves] = [context.states[output], movesTo(cell)];
    const { scatters } = nest.outputs[output];
    // A scatter that takes its lanes one by one leaves out the spare ones itself.
    const isByLane = scatters.some(({ loop, loops }) => [loop, ...loops].includes(strategy.vectorLoop));
    const mask = isByLane ? masks.running : masks.counted;
    const state = mask ? states.choose(mask, term, states.identity) : term;
    const first = past(step.accumulator, intAt(context, cursor, 'states', output, moves));
    scatter(context, output, first, { cursor, moves, count: step.countIn(cell), state });
  }
}
