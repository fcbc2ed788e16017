/** A short ranking: each lane keeps its entries sorted, and all lanes insert a newcomer together. */
import { minus, times } from '../../../ir/ints.ts';
import type { Int } from '../../../ir/program.ts';
import { type AccumulatorPointer, held, past } from '../accumulators.ts';
import { RankedStates } from './ranked.ts';
import type { Words } from './states.ts';

export class SortedLists extends RankedStates {
  /** Works from the worst entry up, for as long as any lane's newcomer rises. */
  protected override take(list: AccumulatorPointer, newcomer: Words): void {
    const { code } = this.context;
    const { entries, entryStride } = this.shape;
    const entry = (rank: Int): AccumulatorPointer => past(list, times(rank, entryStride));

    this.whenWanted(newcomer, entry(entries - 1), (beatsWorst, worst) => {
      // What an entry gets if the newcomer rises no further.
      const settled = this.choose(beatsWorst, newcomer, worst).map((word) => code.variable(word));
      const end = code.variable(entries - 1);
      code.loop(0, end, 1, (passed) => {
        const here = held(code, entry(minus(entries - 1, passed)));
        const above = this.load(past(here, -entryStride));
        const rises = this.precedes(newcomer, above);
        this.store(here, this.choose(rises, above, settled));
        this.choose(rises, newcomer, above).forEach((word, i) => code.assign(settled[i], word));
        code.assign(end, times(end, { kind: 'any', mask: rises }));
      });
      this.store(list, this.merge(newcomer, this.load(list)));
    });
  }
}
