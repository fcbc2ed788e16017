/** What the ways to keep a ranking share: its order, and the test that turns most newcomers away. */
import type { Ranking } from '../../../body/reducers/table.ts';
import { plus } from '../../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../../ir/program.ts';
import type { RankingLayout } from '../../../schedule/cpu/ranking-layout.ts';
import type { AccumulatorPointer } from '../accumulators.ts';
import { lanesBelow } from '../lanes.ts';
import { States, type Words } from './states.ts';

/** Writes a call of some procedure. */
export type OnState = (state: AccumulatorPointer) => void;

export abstract class RankedStates extends States {
  override absorbInLane(at: AccumulatorPointer, lane: Int, state: Words): void {
    const { code } = this.context;
    const fromLane = code.apply('not', lanesBelow(code, lane));
    this.absorb(at, state, code.apply('and', fromLane, lanesBelow(code, plus(lane, 1))));
  }

  protected get ranking(): Ranking {
    return this.reducer.ranking as Ranking;
  }

  protected get capacity(): number {
    return (this.shape.ranked as RankingLayout).capacity;
  }

  protected procedure(name: string, write: OnState): OnState {
    const { code, scratchBuffers } = this.context;
    const callee = code.procedure<{ state: AccumulatorPointer }>(
      `${name}${this.output}`,
      { state: scratchBuffers },
      ({ state }) => write(state),
    );
    return (state) => code.call(callee, { state });
  }

  /** Counts lie among the positions. */
  protected countAt(from: Pointer): Int {
    return { kind: 'element', from };
  }

  protected setCount(to: Pointer, value: Int): void {
    const { code } = this.context;
    code.store(to, code.vector({ kind: 'fromInt', value }, 'i32'), 1);
  }

  protected precedes(a: Words, b: Words, test = this.ranking.precedes): Vector {
    return this.context.compute([a, b], (first, second) => [test(first, second)])[0];
  }

  /** Branches on whether any lane's newcomer precedes the entry at `bound`. Most fail on the value alone. */
  protected whenWanted(newcomer: Words, bound: AccumulatorPointer, then: (isWanted: Vector) => void): void {
    const { code } = this.context;
    const value = code.vector({ kind: 'load', from: bound[0] });
    code.when({ kind: 'any', mask: this.precedes(newcomer, [value], this.ranking.mayPrecede) }, () => {
      const isWanted = this.precedes(newcomer, this.load(bound));
      code.when({ kind: 'any', mask: isWanted }, () => then(isWanted));
    });
  }
}
