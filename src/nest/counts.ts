/** An output's `counts`: a cheap way to learn that some reductions left the range of their precision. */
import type { Precision } from './dtype.ts';
import { describe, isRecord, refuseSpec } from './errors.ts';

/** To each of these that is present, a run adds its number of such cells, judged before `finish`. */
export interface RangeCounts {
  /** NaN or infinite. */
  nonFinite?: number;
  /** Zero, or so near it that underflow may have cost digits. */
  tiny?: number;
}

export type CountName = keyof RangeCounts;

const COUNT_NAMES: readonly CountName[] = ['nonFinite', 'tiny'];

/** The least normal number over the unit roundoff. From here up, terms that underflowed are lost in rounding. */
export const TINY: Readonly<Record<Precision, number>> = { f32: 2 ** -102, f64: 2 ** -969 };

export interface Counting {
  /** The user's object, and the fields that it has. */
  readonly counts: Required<RangeCounts>;
  readonly names: readonly CountName[];
}

export function parseCounts(counts: unknown, owner: string): Counting | undefined {
  if (counts === undefined) return undefined;
  if (isRecord(counts) && !Object.isFrozen(counts)) {
    const names = Object.keys(counts) as CountName[];
    if (names.every((name) => COUNT_NAMES.includes(name) && typeof counts[name] === 'number'))
      return names.length > 0 ? { counts: counts as Counting['counts'], names } : undefined;
  }
  const message = `${owner} has ${describe(counts)} as counts. Give { nonFinite: 0 }, { tiny: 0 } or both, for a run to add to.`;
  refuseSpec(message);
}

/** The definition of the counts, for one cell. */
export function countCell({ counts, names }: Counting, value: number, precision: Precision): void {
  const rounded = precision === 'f32' ? Math.fround(value) : value;
  const holds = { nonFinite: !Number.isFinite(rounded), tiny: Math.abs(rounded) < TINY[precision] };
  for (const name of names) if (holds[name]) counts[name]++;
}
