/** Puts a problem's operands where a trial starts from. Every rank calls this. */
import { join } from 'node:path';
import ndarray, { type NdArray } from 'ndarray';
import { type FileArray, openNpy, writeNpy } from 'nestile/io';
import type { DistributedArray, World } from 'nestile/mpi';
import { element, type MatrixShape, operandShapes } from './problems.ts';
import type { Layout, Trial } from './trial.ts';

export type Operand = FileArray | DistributedArray;

/** A world has no barrier of its own, but no rank leaves a collective call before all have entered it. */
export function barrier(world: World): void {
  world.fromRoot(new Uint8Array(1));
}

export function placeOperands(world: World, { problem, layout }: Trial, folder: string): Operand[] {
  return operandShapes(problem).map((shape, operand) => {
    if (layout !== 'files') return spread(world, operand, shape, layout);
    const path = join(folder, `operand${operand}.npy`);
    if (world.rank === 0) writeNpy(path, blockOf(operand, [0, 0], shape));
    barrier(world);
    return openNpy(path);
  });
}

function spread(
  world: World,
  operand: number,
  shape: MatrixShape,
  layout: Exclude<Layout, 'files'>,
): DistributedArray {
  const { rank, size } = world;
  const [rows, columns] = shape;
  const cutsColumns = { rows: false, longest: columns > rows, crossed: columns >= size }[layout];
  const axis = cutsColumns ? 1 : 0;
  const strip = layout === 'crossed' ? size - 1 - rank : rank;
  const [start, end] = [strip, strip + 1].map((edge) => Math.floor((edge * shape[axis]) / size));
  const origin = [0, 0].with(axis, start);
  return world.fromBlocks(blockOf(operand, origin, shape.with(axis, end - start)), { shape, origin });
}

function blockOf(
  operand: number,
  [top, left]: readonly number[],
  [rows, columns]: readonly number[],
): NdArray<Float64Array> {
  const data = new Float64Array(rows * columns);
  for (let row = 0; row < rows; row++)
    for (let column = 0; column < columns; column++)
      data[row * columns + column] = element(operand, top + row, left + column);
  return ndarray(data, [rows, columns]);
}
