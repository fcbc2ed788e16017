import { expect, it } from 'vitest';
import { range } from '../../src/nest/lists.ts';
import { nestile } from '../support/cli.ts';
import { seededRandom } from '../support/random.ts';
import { definedTraffic } from '../support/tiling.ts';

const LINES = [
  'plan ik,kj->ij i=40 j=8 k=300 -M 64',
  'plan nhc,kc n=2 h=7 c=30 k=9 --memory=2KiB --dtype float32 --line 32B',
  'plan ii,j,->j i=100 j=0 -M 12 -P 6',
];
// --html is left out, so that no mutation writes a file.
const WORDS = [
  '',
  ' ',
  '-',
  '--',
  '->',
  '=',
  ',',
  '-M',
  '-P',
  '--line',
  '--dtype',
  '--memory=',
  '__proto__',
  '__proto__=1',
  'i=1',
  'z=3',
  '0',
  '-1',
  '1e15',
  '1e400',
  'NaN',
  '9007199254740993',
  '8GiB',
  'plan',
  'x'.repeat(5000),
];
const CHARACTERS = [...'ijk0199,,->=.e_ BK$<\'"\\\n\r\0\x1b\u2028é𝑖', '\ud800'];

function mutate(random, argv) {
  const at = random.int(0, argv.length - 1);
  const word = argv[at] ?? '';
  const cut = random.int(0, word.length);
  const edit = (removed, added) =>
    argv.toSpliced(at, 1, word.slice(0, cut) + added + word.slice(cut + removed));
  return random.pick([
    () => argv.toSpliced(at, 1),
    () => argv.toSpliced(at, random.int(0, 1), random.pick(WORDS)),
    () => argv.toSpliced(at, 1).toSpliced(random.int(1, argv.length), 0, word),
    () => edit(1, ''),
    () => edit(0, random.pick(CHARACTERS)),
    () => edit(1, random.pick(CHARACTERS)),
  ])();
}

function expectSoundPlan({ loops, arrays, M, tile, order, footprint, traffic, lowerBound, certified }) {
  const distinct = Object.fromEntries(
    Object.entries(arrays).map(([name, axes]) => [name, [...new Set(axes)]]),
  );
  const defined = Object.values(loops).includes(0)
    ? 0
    : definedTraffic({ loops, arrays: distinct }, tile, order);
  expect(Math.abs(traffic - defined)).toBeLessThanOrEqual(1e-12 * defined);
  expect({ certified, fits: footprint <= M, bounded: lowerBound <= traffic }).toEqual({
    certified: true,
    fits: true,
    bounded: true,
  });
}

it('answers a damaged command line with a sound plan, or refuses it in one line', async () => {
  let planned = 0;
  for (const seed of range(Number(process.env.FUZZ_RUNS ?? 1500))) {
    const random = seededRandom(seed);
    const argv = range(random.int(1, 3)).reduce(
      (words) => mutate(random, words),
      random.pick(LINES).split(' '),
    );
    const { status, stdout, stderr } = await nestile([...argv, '--json']);
    if (status === 0) {
      planned++;
      expect(stderr).toBe('');
      expectSoundPlan(JSON.parse(stdout));
    } else {
      // Status 2 is for a NestError alone.
      expect({ argv, status, stdout }).toEqual({ argv, status: 2, stdout: '' });
      expect(stderr).toMatch(/^nestile: [^\p{Cc}\u2028]{20,300}\n$/u);
    }
  }
  expect(planned).toBeGreaterThan(100);
});
