/**
 * Cuts a nest into phases by one rule: a costly node is computed once for each position of the loops that it depends on.
 * The scheduler decides whether the result beats the nest as it is.
 */
import { mul, tuple } from '../../body/build.ts';
import { childrenOf, type Expr, nodesOf, partsOf } from '../../body/graph.ts';
import { weightOf } from '../../body/reducers/softmax.ts';
import { peakReducer, type Reducer, sumReducer } from '../../body/reducers/table.ts';
import { type FlatOutput, isResident, type NestForm } from '../flat-nest.ts';
import { Cutter, isCostly } from './cutter.ts';
import { PhaseList } from './phase-list.ts';
import type { Fusion, RowLoop } from './phases.ts';
import { rowTermsOf } from './row-terms.ts';

/** Undefined if nothing is worth cutting. */
export function fuse(nest: NestForm, rowLoops: readonly RowLoop[]): Fusion | undefined {
  const { parallel, reduced, conditions, outputs } = nest;
  const terms = outputs.flatMap(({ contribution }) => (contribution ? partsOf(contribution) : []));
  const isSoftmax =
    reduced.length > 0 && outputs.every((output) => output.reducer.liftBlock && !isResident(output));
  if (terms.length === 0 || !(isSoftmax || isCostly(terms, childrenOf))) return undefined;
  // A function that is called may have effects.
  if ([...nodesOf(terms)].some(({ kind }) => kind === 'host')) return undefined;

  const phases = new PhaseList(nest);
  const cutter = new Cutter(nest, terms, phases);
  // A phase skips what is outside the conditions, which a fold over a row would still read.
  if (conditions.length === 0) for (const term of rowTermsOf(nest, terms, rowLoops)) cutter.share(term);
  cutter.cutBelow(terms, cutter.loops);
  if (isSoftmax) return phases.end(parallel, softmaxInBlocks(nest, cutter, phases));
  return phases.blockCount > 0 ? phases.end([...parallel, ...reduced], outputs) : undefined;
}

/**
 * A softmax's weights depend on the peak so far, so they are no function of the loops, and cannot be cut. Relative to the
 * peak of one block they are. So phases find each block's state, and the outputs only merge those:
 *
 *     peak[i] = max_j score[i,j]    weight[i,j] = exp(score[i,j] - peak[i])    Σ_j weight[i,j]    Σ_j weight[i,j] * value[j,e]
 */
function softmaxInBlocks(
  { precision, reduced, conditions, outputs }: NestForm,
  cutter: Cutter,
  phases: PhaseList,
): FlatOutput[] {
  const tested = conditions.flatMap(({ terms }) => terms.map(({ loop }) => loop));
  const weigh = (score: Expr): Record<'peak' | 'weight' | 'weights', Expr> => {
    const needed = [...cutter.loopsOf(score), ...reduced, ...tested];
    const loops = cutter.loops.filter((loop) => needed.includes(loop));
    cutter.cut([score]);
    const [peak] = phases.add([score], loops, peakReducer(precision));
    const [weight] = phases.add([weightOf(score, peak, precision)], loops);
    const [weights] = phases.add([weight], loops, sumReducer());
    return { peak, weight, weights };
  };
  const terms = outputs.map(({ contribution }) => partsOf(contribution as Expr));
  const scores = [...new Set(terms.map(([score]) => score))];
  const weighed = scores.map(weigh);

  return outputs.map((output, i) => {
    const [score, value] = terms[i];
    const { peak, weight, weights } = weighed[scores.indexOf(score)];
    const [values] = phases.add([mul(weight, value)], cutter.loops, sumReducer());
    const lift = output.reducer.liftBlock as NonNullable<Reducer['liftBlock']>;
    // A micro-kernel takes one such term, so its step has nothing to merge with.
    const reducer: Reducer = { ...output.reducer, step: (_, sums) => lift(sums) };
    return { ...output, reducer, contribution: tuple([peak, weights, values]) };
  });
}
