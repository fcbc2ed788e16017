/** What the two ways to keep a ranking share: its order, and the test that turns most newcomers away. */
import type { Ranking } from '../../../body/reducers/table.ts';
import { plus } from '../../../ir/ints.ts';
import type { Int, Vector } from '../../../ir/program.ts';
import type { AccumulatorPointer } from '../accumulators.ts';
import { lanesBelow } from '../lanes.ts';
import { States, type Words } from './states.ts';

export abstract class RankedStates extends States {
  override absorbInLane(at: AccumulatorPointer, lane: Int, state: Words): void {
    const { code } = this.context;
    const fromLane = code.apply('not', lanesBelow(code, lane));
    this.absorb(at, state, code.apply('and', fromLane, lanesBelow(code, plus(lane, 1))));
  }

  protected get ranking(): Ranking {
    return this.reducer.ranking as Ranking;
  }

  protected precedes(a: Words, b: Words, test = this.ranking.precedes): Vector {
    return this.context.compute([a, b], (first, second) => [test(first, second)])[0];
  }

  /** Branches on whether any lane's newcomer precedes the entry at `bound`. Most fail on the value alone. */
  protected whenWanted(
    newcomer: Words,
    bound: AccumulatorPointer,
    then: (isWanted: Vector, beaten: Words) => void,
  ): void {
    const { code } = this.context;
    const value = code.vector({ kind: 'load', from: bound[0] });
    code.when({ kind: 'any', mask: this.precedes(newcomer, [value], this.ranking.mayPrecede) }, () => {
      const entry = this.load(bound);
      const isWanted = this.precedes(newcomer, entry);
      code.when({ kind: 'any', mask: isWanted }, () => then(isWanted, entry));
    });
  }
}
