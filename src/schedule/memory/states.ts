/**
 * How a reduction that is cut keeps its states between blocks: an array for each word of the reducer, laid out by the
 * output's own loops. No register tile affects that, so any kernel on any rank can take them up.
 */
import { LONGEST_CHAIN, LONGEST_PLAIN_F32_SUM } from '../../body/long-sums.ts';
import type { Body } from '../../body/graph.ts';
import { type Reducer, reducerFor } from '../../body/reducers/table.ts';
import { realType } from '../../nest/dtype.ts';
import type { Affine, Lookup, Nest } from '../../nest/nest.ts';
import { rowMajor } from '../../nest/view.ts';
import { type Access, accessOf } from './blocks.ts';

/** An in-memory f32 sum is plain up to about this many blocks. */
const MOST_PLAIN_F32_MERGES = 128;

/** How a reduction is cut: into how many parts, of at most how many terms. */
export interface Cut {
  readonly parts: number;
  readonly terms: number;
}

/** Every block must keep the same words, so the scheduler is left no variant to choose. */
export function reducerForCut(nest: Nest, body: Body, output: number, { parts, terms }: Cut): Reducer {
  const plain = reducerFor(nest, body, output);
  const isLong = body.precision === 'f32' && (parts > MOST_PLAIN_F32_MERGES || terms > LONGEST_PLAIN_F32_SUM);
  const chosen = (parts > LONGEST_CHAIN && plain.forManyMerges) || (isLong && plain.forLongSums) || plain;
  return { ...chosen, forLongSums: undefined, forManyMerges: undefined };
}

/** The same reducer, whose results are its words. */
export function unfinished(reducer: Reducer): Reducer {
  return { ...reducer, key: `unfinished ${reducer.key}`, results: (state) => state };
}

/** An output's index without its constants, and the cells along each of those axes. */
export function cellAxes(
  { outputs }: Nest,
  output: number,
): { subscript: Affine | Lookup; length: number }[] {
  const { subscripts, results } = outputs[output];
  return subscripts.flatMap((subscript, axis) =>
    subscript.kind === 'affine' && subscript.terms.length === 0
      ? []
      : { subscript, length: results[0].shape[axis] },
  );
}

/** One word of all an output's states, with no data. Its axes are the parts, the cells and a ranked state's entries. */
export function wordArray(nest: Nest, body: Body, output: number, parts: number): Access {
  const { reduction } = nest.outputs[output];
  const cells = cellAxes(nest, output);
  const entries = 'count' in reduction ? [reduction.count] : [];
  const lengths = cells.map(({ length }) => length);
  // Cells are adjacent, so that they move as vectors.
  const [partStride, ...inner] = rowMajor([parts, ...entries, ...lengths]);
  const stride = [partStride, ...inner.slice(entries.length), ...inner.slice(0, entries.length)];
  const shape = [parts, ...lengths, ...entries];
  return accessOf({
    view: { data: [], dtype: realType(body.precision), shape, stride, offset: 0 },
    subscripts: [{ kind: 'row' }, ...cells.map(({ subscript }) => subscript)],
  });
}
