/** How the part of an input that one tile touches is laid out in workgroup memory. */
import { spanIn } from '../../ir/flat-nest.ts';
import { product, sum } from '../../nest/lists.ts';
import { rowMajor } from '../../nest/view.ts';
import { type PackAxis, packAxes } from '../pack-axes.ts';
import type { Allocation } from './device-layout.ts';

export interface WorkgroupBlock {
  readonly source: Allocation;
  /** In the source's order, so that neighbouring invocations copy neighbouring words. */
  readonly axes: readonly PackAxis[];
  readonly spans: readonly number[];
  readonly strides: readonly number[];
  readonly words: number;
}

/** The planner's tile always fits. With a user's, the largest blocks may have to stay in device memory. */
export function fitBlocks(
  sources: readonly Allocation[],
  tile: readonly number[],
  sharedWords: number,
): WorkgroupBlock[] {
  // WebGPU rounds each workgroup variable up to 16 bytes.
  const fits = (blocks: readonly WorkgroupBlock[]): boolean =>
    sum(blocks.map(({ words }) => 4 * Math.ceil(words / 4))) <= sharedWords;
  const skewed = sources.map((source) => blockOf(source, tile, true));
  if (fits(skewed)) return skewed;
  const plain = sources.map((source) => blockOf(source, tile, false)).sort((a, b) => a.words - b.words);
  while (!fits(plain)) plain.pop();
  return plain;
}

/** `skew` gives rows an odd length, so that the invocations reading down a column meet different memory banks. */
function blockOf(source: Allocation, tile: readonly number[], skew: boolean): WorkgroupBlock {
  const sourceStrides = rowMajor(source.shape);
  const distance = ({ moves }: PackAxis): number =>
    Math.abs(sum(moves.map((move, i) => move * sourceStrides[i])));
  const axes = packAxes(source.operand, tile)
    .filter((axis) => spanIn(axis, tile) > 1)
    .sort((a, b) => distance(b) - distance(a));
  const spans = axes.map((axis) => spanIn(axis, tile));
  const lengths = spans.map((span, i) => (skew && i > 0 && i === spans.length - 1 ? span | 1 : span));
  return { source, axes, spans, strides: rowMajor(lengths), words: product(lengths) };
}
