/** Adds reducers as a contributor would: one entry in the table, and one reference definition. */
import { abs, max, min, sub } from '../../src/body/build.ts';
import { reducer, REDUCERS } from '../../src/body/reducers/table.ts';
import { foldCell, REDUCTIONS } from '../../src/nest/reductions.ts';

/** The greatest magnitude, whose state is one word. */
REDUCERS.peak = () =>
  reducer({ key: 'peak', init: [0], lift: (value) => [abs(value)], merge: ([a], [b]) => [max(a, b)] });
REDUCTIONS.peak = { givesPosition: false, newCell: () => foldCell(0, (a, b) => Math.max(a, Math.abs(b))) };

/** The greatest value less the least, whose state is two. */
REDUCERS.spread = () =>
  reducer({
    key: 'spread',
    init: [Infinity, -Infinity],
    lift: (value) => [value, value],
    merge: (a, b) => [min(a[0], b[0]), max(a[1], b[1])],
    results: ([least, greatest]) => [sub(greatest, least)],
  });
REDUCTIONS.spread = {
  givesPosition: false,
  newCell(_, seen = []) {
    return { add: (value) => seen.push(value), results: () => [[Math.max(...seen) - Math.min(...seen)]] };
  },
};

/** Row `i` holds `(i + 1) * (k - 200)` for each `k` below 301. */
export function rampsReducedBy(reduce) {
  const data = Float32Array.from(
    { length: 3 * 301 },
    (_, at) => (Math.floor(at / 301) + 1) * ((at % 301) - 200),
  );
  return { inputs: { a: [{ data, shape: [3, 301] }, 'i,k'] }, outputs: { r: { index: 'i', reduce } } };
}

export const EXPECTED = { peak: [200, 400, 600], spread: [300, 600, 900] };
