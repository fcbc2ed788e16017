/** What a ranking costs beyond one comparison for each vector of terms, if they come in no order. */
import { type FlatNest, type FlatOutput, loopsReducedBy } from '../../ir/flat-nest.ts';
import { volume } from '../../nest/lists.ts';
import { lanesAreApart, poolShape } from './accumulator-layout.ts';
import { COSTS } from './costs.ts';
import type { RegisterTile } from './strategy.ts';

/** In the whole nest. It is 0 for an output that is not ranked. */
export function rankingCycles(nest: FlatNest, output: FlatOutput, tile: RegisterTile): number {
  const count = output.reducer.ranking?.count;
  if (!count) return 0;
  const { lanes, vectorLoop } = tile;
  const terms = volume(nest.bounds, loopsReducedBy(nest, output));
  const cells = volume(nest.cellBounds, [...nest.parallel, ...output.ownLoops]);
  if (poolShape(output, tile))
    return (
      cells * (COSTS.candidate * amongBest(2 * count, terms) + COSTS.moveEntry * count * Math.log2(count))
    );

  // A vector is inserted if any of its lanes is wanted. Lanes of one cell are inserted again, one by one, at the end.
  const insertion = COSTS.candidate / 2 + COSTS.moveEntry * count;
  if (!lanesAreApart(output, tile))
    return cells * insertion * (amongBest(lanes * count, terms / lanes) + (lanes * count) / 2);
  return (cells / Math.min(lanes, nest.bounds[vectorLoop])) * insertion * amongBest(lanes * count, terms);
}

/** How many of some shuffled terms are among the best `count` so far, as they come. */
function amongBest(count: number, terms: number): number {
  return terms <= count ? terms : count * (1 + Math.log(terms / count));
}
