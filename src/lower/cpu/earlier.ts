/**
 * Reads the states that earlier parts of a reduction left in arrays: other blocks of a file, or other ranks. They are
 * merged in the order of their parts, just before the cells are stored.
 */
import { NO_POSITION } from '../../body/reducers/table.ts';
import { earlierKey, type FlatOutput } from '../../ir/flat-nest.ts';
import { plus, times } from '../../ir/ints.ts';
import type { Int, Vector } from '../../ir/program.ts';
import type { CpuContext } from './context.ts';
import { axisStrideOf } from './induction.ts';
import { type LaneRun, readLanes } from './lanes.ts';
import type { Words } from './states/states.ts';

/** Some cells of an output. */
export type CellRun = Omit<LaneRun, 'operand' | 'offset'>;

/** Loops over the parts, and over the entries of a ranked state. */
export function eachEarlierState(
  context: CpuContext,
  { earlier, reducer }: FlatOutput,
  cells: CellRun,
  inside: (state: Words) => void,
): void {
  const { code, nest, variables } = context;
  const operands = earlier.map((input) => nest.operands.findIndex(({ key }) => key === earlierKey(input)));
  const [parts] = nest.operands[operands[0]].axes.flatMap(({ row }) => (row?.index === 0 ? row.length : []));
  const wordAt = (operand: number, place: readonly Int[]): Vector => {
    const steps = nest.operands[operand].axes.map(({ row }, axis) =>
      row ? times(place[row.index], axisStrideOf(context, variables.operands[operand], axis)) : 0,
    );
    return readLanes(context, { ...cells, operand, offset: plus(...steps) });
  };
  code.loop(0, parts, 1, (part) =>
    code.loop(0, reducer.ranking?.count ?? 1, 1, (entry) => {
      const reals = operands.map((operand) => wordAt(operand, [part, entry]));
      inside(reals.map((real, word) => (reducer.types[word] === 'i32' ? asPosition(context, real) : real)));
    }),
  );
}

/** A state in registers, with the earlier ones merged into it. */
export function withEarlierStates(
  context: CpuContext,
  output: FlatOutput,
  cells: CellRun,
  own: Words,
): Words {
  const { code } = context;
  const total = own.map((word) => code.variable(word));
  eachEarlierState(context, output, cells, (state) =>
    context.compute([total, state], output.reducer.merge).forEach((word, i) => code.assign(total[i], word)),
  );
  return total;
}

/** Arrays hold positions as reals, which is exact for all but `NO_POSITION`. Only a store converts one back. */
function asPosition(context: CpuContext, real: Vector): Vector {
  const { code } = context;
  const staging = context.scratch(context.parameter('positionsStart'), 1);
  code.store(staging, real);
  const converted = code.vector({ kind: 'load', from: staging }, 'i32');
  const isPosition = code.apply('lt', real, code.constant(NO_POSITION));
  return code.apply('select', isPosition, converted, code.constant(NO_POSITION, 'i32'));
}
