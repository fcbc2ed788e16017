/** How a block of an input is laid out in scratch memory. */
import { roundUp } from '../../nest/lists.ts';
import { coefficientOf, keyLoopsOf, spanIn, usesLoop } from '../../ir/flat-nest.ts';
import type { FlatLoop, Operand, PlaceIn } from '../../ir/flat-nest.ts';
import { type PackAxis, packAxes } from '../pack-axes.ts';
import { type KernelLoops, lanesAreCells, stepOf } from './strategy.ts';

export type PackAxisNumber = PlaceIn<'the axes of a PackLayout'>;

export interface PackLayout {
  /** Outermost first. The last, the run, is contiguous. */
  readonly axes: readonly PackAxis[];
  /** When set, the run's loop is cut into panels of this width, stored one after another. */
  readonly panel: number | undefined;
  /** The vector loop's step along the run. `x[2i + r]` is stored as its even positions and then its odd ones, so that lanes are adjacent. */
  readonly residues: number;
}

export function layOutPack(operand: Operand, tile: KernelLoops, bounds: readonly number[]): PackLayout {
  const { innerOrder } = tile;
  const axes = packAxes(operand, bounds, tile.vectorLoop);
  const keyLoops = keyLoopsOf(operand);
  const sourceStride = ({ terms, moves }: PackAxis): number =>
    terms.some(({ loop }) => keyLoops.includes(loop))
      ? Number.MAX_VALUE
      : Math.abs(operand.axes.reduce((stride, axis, i) => stride + axis.stride * moves[i], 0));
  axes.sort((a, b) => sourceStride(b) - sourceStride(a));

  const isVector = usesLoop(operand, tile.vectorLoop);
  const runLoop = runLoopOf(operand, tile);
  const run = axes.find((axis) => coefficientOf(axis, runLoop ?? -1) !== 0) ?? axes[axes.length - 1];
  const onlyLoop = run.terms.length === 1 ? run.terms[0].loop : -1;
  const inPanels = isVector
    ? lanesAreCells(tile) && onlyLoop >= 0
    : onlyLoop === tile.rowLoop &&
      tile.rows > 1 &&
      axes.filter((axis) => coefficientOf(axis, onlyLoop) !== 0).length === 1;

  const others = axes.filter((axis) => axis !== run);
  // A panel is read in one pass, so its axes follow the kernel's loops.
  const depth = ({ terms, row }: PackAxis): number =>
    row ? innerOrder.length + row.index : Math.max(...terms.map(({ loop }) => innerOrder.indexOf(loop)));
  // Short rows are left in their order, so that the packer can join them into long ones.
  const hasShortRows =
    isVector &&
    operand.axes.some(
      (axis) => axis.contiguous && coefficientOf(axis, onlyLoop) === 0 && spanIn(axis, bounds) < tile.lanes,
    );
  if (inPanels && !hasShortRows) others.sort((a, b) => depth(a) - depth(b));
  return {
    axes: [...others, run],
    panel: inPanels ? stepOf(tile, onlyLoop) : undefined,
    residues: tile.lanes > 1 ? coefficientOf(run, tile.vectorLoop) || 1 : 1,
  };
}

/**
 * The loop that a pack's run follows, or undefined to keep the source's. Single elements are read along the rows of
 * the register tile and the innermost of their reduced loops, so they are gathered if the source runs along anything else.
 */
export function runLoopOf(operand: Operand, tile: KernelLoops): FlatLoop | undefined {
  if (usesLoop(operand, tile.vectorLoop)) return tile.vectorLoop;
  const read = [
    tile.rows > 1 ? tile.rowLoop : -1,
    tile.innerOrder.findLast((loop) => usesLoop(operand, loop)) ?? -1,
  ];
  const source = operand.axes.at(-1);
  if (!source || source.row || source.terms.some(({ loop }) => read.includes(loop))) return undefined;
  return read.find((loop) => usesLoop(operand, loop));
}

export interface PackSizes {
  /** One for each axis. */
  readonly strides: readonly number[];
  /** From one panel to the next, divided by their width. */
  readonly panelPitch: number;
  /** From the run of one residue to that of the next. */
  readonly residuePitch: number;
  readonly words: number;
}

export function packSizes(
  { axes, panel, residues }: PackLayout,
  block: readonly number[],
  lanes: number,
): PackSizes {
  const spans = axes.map((axis) => spanIn(axis, block));
  const run = spans[spans.length - 1];
  const strides = spans.map(() => 1);
  const residuePitch = panel ?? paddedRun(Math.ceil(run / residues), lanes);
  let words = residues * residuePitch;
  for (let axis = axes.length - 2; axis >= 0; words *= spans[axis--]) strides[axis] = words;
  // A ragged vector at the end of the last run is loaded whole.
  const panels = panel ? Math.ceil(run / panel) : 1;
  return { strides, panelPitch: words / (panel ?? 1), residuePitch, words: words * panels + lanes };
}

/** Whole vectors, and never a multiple of 256 words: runs that far apart would compete for a few cache sets. */
function paddedRun(length: number, lanes: number): number {
  const padded = roundUp(length, lanes);
  return padded % 256 === 0 ? padded + 16 : padded;
}
