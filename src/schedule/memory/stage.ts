/**
 * Outputs with the same loops form a stage, which takes a trip of its own through the blocks. So every loop of a stage
 * either tells its cells apart or is reduced, and a block's states are all complete at the same time.
 */
import { type Body, type Expr, nodesOf } from '../../body/graph.ts';
import { contributionsTo } from '../../ir/normalise.ts';
import { range } from '../../nest/lists.ts';
import { iterationsOf, keysOf, type Nest, outputsBySupport, supportOf } from '../../nest/nest.ts';

export interface Stage {
  /** None for a visitor, all of whose loops are parallel. */
  readonly outputs: readonly number[];
  readonly parallel: readonly number[];
  readonly reduced: readonly number[];
  /** The inputs that its iterations read, and those that its `finish` functions do, with their keys. */
  readonly readByBody: readonly number[];
  readonly readByFinish: readonly number[];
}

/** Those that have any cells. */
export function stagesOf(nest: Nest, body: Body): Stage[] {
  const loops = range(nest.loops.length);
  const hasCells = (output: number): boolean =>
    nest.outputs[output].subscripts.every((_, axis) => nest.outputs[output].results[0].shape[axis] > 0);
  const withCells = outputsBySupport(nest).map((outputs) => outputs.filter(hasCells));
  const groups = nest.outputs.length === 0 ? [[]] : withCells.filter(({ length }) => length > 0);
  const stages = groups.map((outputs): Stage => {
    const parallel = outputs.length === 0 ? loops : supportOf(nest.outputs[outputs[0]]);
    const scattering = keysOf(
      nest,
      outputs.map((output) => nest.outputs[output]),
    );
    return {
      outputs,
      parallel,
      reduced: loops.filter((loop) => !parallel.includes(loop)),
      readByBody: iterationsOf(nest) === 0 ? [] : inputsOf(nest, contributionsTo(body, outputs), scattering),
      readByFinish: inputsOf(
        nest,
        outputs.flatMap((output) => body.finishes[output] ?? []),
      ),
    };
  });
  return stages.filter(({ parallel }) => parallel.every((loop) => nest.loops[loop].bound > 0));
}

function inputsOf(nest: Nest, roots: readonly Expr[], others: readonly number[] = []): number[] {
  const read = [...nodesOf(roots)].flatMap((node) => {
    if (node.kind === 'host' && node.callee.role === 'row') return node.callee.of;
    return node.kind === 'input' ? node.input : [];
  });
  return [
    ...new Set([
      ...read,
      ...keysOf(
        nest,
        read.map((input) => nest.inputs[input]),
      ),
      ...others,
    ]),
  ];
}
