/** What a ranking costs beyond one comparison for each vector of terms, if they come in no order. */
import { type FlatNest, type FlatOutput, loopsReducedBy } from '../../ir/flat-nest.ts';
import { volume } from '../../nest/lists.ts';
import { COSTS } from './costs.ts';
import { lanesAreApart, rankingLayout } from './ranking-layout.ts';
import type { RegisterTile } from './strategy.ts';

/** In the whole nest. It is 0 for an output that is not ranked. */
export function rankingCycles(nest: FlatNest, output: FlatOutput, tile: RegisterTile): number {
  const layout = rankingLayout(output, tile);
  if (!layout) return 0;
  const { kind, capacity } = layout;
  const { lanes, vectorLoop } = tile;
  const terms = volume(nest.bounds, loopsReducedBy(nest, output));
  const cells = volume(nest.cellBounds, [...nest.parallel, ...output.ownLoops]);
  const vectors = cells / Math.min(lanes, nest.cellBounds[vectorLoop]);
  const levels = Math.log2(capacity);
  if (kind === 'pool')
    return cells * (COSTS.candidate * amongBest(capacity, terms) + COSTS.moveEntry * capacity * levels);

  // A vector is taken if any of its lanes is wanted. Lanes of one cell are inserted again, one by one, at the end.
  const comparisons = kind === 'network' ? (levels * (levels + 3)) / 4 + 1 : capacity;
  const taking = COSTS.candidate / 2 + COSTS.moveEntry * comparisons;
  if (lanesAreApart(output, tile)) return vectors * taking * amongBest(lanes * capacity, terms);
  return cells * taking * (amongBest(lanes * capacity, terms / lanes) + (lanes * capacity) / 2);
}

/** How many of some shuffled terms are among the best `count` so far, as they come. */
function amongBest(count: number, terms: number): number {
  return terms <= count ? terms : count * (1 + Math.log(terms / count));
}
