/** A short ranking: each lane keeps its entries sorted, and all lanes insert a newcomer together. */
import { type AccumulatorPointer, past } from '../accumulators.ts';
import { RankedStates } from './ranked.ts';
import type { Words } from './states.ts';

export class SortedLists extends RankedStates {
  /** It goes through the whole list, since a branch on where the newcomer belongs would be mispredicted. */
  protected override take(list: AccumulatorPointer, newcomer: Words): void {
    const { code } = this.context;
    const { entries, entryStride } = this.shape;
    this.whenWanted(newcomer, past(list, (entries - 1) * entryStride), () => {
      const displaced = newcomer.map((word) => code.variable(word));
      code.loop(0, entries * entryStride, entryStride, (at) => {
        const entry = this.load(past(list, at));
        const givesWay = this.precedes(newcomer, entry);
        this.store(past(list, at), this.choose(givesWay, displaced, entry));
        this.choose(givesWay, entry, displaced).forEach((word, i) => code.assign(displaced[i], word));
      });
    });
  }
}
