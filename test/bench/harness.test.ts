import { describe, expect, test } from 'vitest';
import { blank, PERIOD, random } from '../../bench/harness/arrays.ts';
import { besideBaseline } from '../../bench/harness/baseline.ts';
import { check, sampleCells, sumOf } from '../../bench/harness/check.ts';
import { runSuite } from '../../bench/harness/run.ts';
import { Absent } from '../../bench/harness/suite.ts';
import { resultsTable } from '../../bench/harness/tables.ts';
import { pairedRounds, QUICK } from '../../bench/harness/timing.ts';
import { geometricMean } from '../../bench/harness/statistics.ts';
import { judge, worstFirst } from '../../bench/harness/verdicts.ts';
import { drawChart } from '../../bench/report/chart.ts';
import { findingsComment, findingsOf, withBlock } from '../../bench/report/page.ts';

const oracle = { size: 1000, expect: (cell) => ({ value: cell, tolerance: 0.01 }) };

/** A contender that claims a time, and whose cells are `valueOf(cell)`. */
const claiming = (seconds, valueOf = (cell) => cell, details = {}) => ({
  time: (calls) => calls * seconds,
  read: (cells) => cells.map(valueOf),
  ...details,
});

function run(contenders, settings = {}) {
  const cases = ['one', 'two'].map((name) => ({ name, setUp: () => ({ oracle, contenders }) }));
  const measure = async (_, firstCalls) => firstCalls;
  return runSuite({ cases, measure }, { threads: 1, cases: /one/, ...settings });
}

const row = (name, seconds, weight) => ({
  name,
  weight,
  work: 8e9,
  timings: Object.fromEntries(Object.entries(seconds).map(([column, time]) => [column, { seconds: time }])),
});

describe('checking', () => {
  test('samples are distinct, in bounds, and include both ends', () => {
    for (const size of [1, 48, 1000, 2 ** 24]) {
      const cells = sampleCells(size);
      expect(new Set(cells).size).toBe(Math.min(size, 48));
      expect([Math.min(...cells), Math.max(...cells)]).toEqual([0, size - 1]);
    }
  });

  test.each([
    ['a wrong last cell', (cell) => (cell === 999 ? 0 : cell)],
    ['an error just over the tolerance', (cell) => cell + 0.02],
    ['NaN', () => NaN],
    ['a missing cell', () => undefined],
  ])('%s fails', async (_, valueOf) => {
    await expect(check(claiming(1, valueOf), oracle)).rejects.toThrow('Wrong result');
  });

  test('a contender that does a share is checked on that share', async () => {
    const firstTenth = (cell) => (cell < 100 ? cell : NaN);
    await expect(check(claiming(1, firstTenth, { share: 0.1 }), oracle)).resolves.toBeUndefined();
    await expect(check(claiming(1, firstTenth, { share: 0.2 }), oracle)).rejects.toThrow('Wrong result');
  });

  test('the tolerance admits f32 rounding, but not a lost term', () => {
    const { data } = random([4096]);
    const { value, tolerance } = sumOf(data.length, (i) => data[i], 'float32');
    expect(Math.abs(data.reduce((sum, x) => Math.fround(sum + x)) - value)).toBeLessThan(tolerance);
    expect(tolerance).toBeLessThan(0.05);
  });

  test('results start as NaN, and inputs repeat with the period that Python relies on', () => {
    expect([...blank([2]).data]).toEqual([NaN, NaN]);
    const { data } = random([3 * PERIOD + 5]);
    expect(data.every((value, i) => value === data[i % PERIOD] && Math.abs(value) <= 1)).toBe(true);
  });
});

describe('running', () => {
  test('a column shows its fastest way, and a share is scaled up', async () => {
    const { rows, failures } = await run({
      ways: () => [claiming(3, undefined, { note: 'slow' }), claiming(2, undefined, { note: 'fast' })],
      sliced: () => claiming(1, undefined, { share: 0.25 }),
    });
    expect(failures).toEqual([]);
    expect(rows).toEqual([
      { name: 'one', timings: { ways: { seconds: 2, note: 'fast' }, sliced: { seconds: 4, share: 0.25 } } },
    ]);
  });

  test('a wrong or broken contender fails the run and gets no figure; an absent one does not fail it', async () => {
    const throwing = (error) => () => Promise.reject(error);
    const { rows, failures, absent } = await run({
      right: () => claiming(1),
      wrong: () => claiming(1, () => -1),
      broken: throwing(new Error('No.')),
      missing: throwing(new Absent('Install it.')),
    });
    expect(Object.keys(rows[0].timings)).toEqual(['right']);
    expect(failures).toEqual([
      'one, broken: No.',
      'one, wrong: Wrong result: cell 0 is -1, and should be 0.',
    ]);
    expect(absent).toEqual({ missing: 'Install it.' });
  });

  test('only the chosen contenders run', async () => {
    const { rows } = await run({ a: () => claiming(1), b: () => claiming(1) }, { only: /b/ });
    expect(Object.keys(rows[0].timings)).toEqual(['b']);
  });
});

describe('verdicts and tables', () => {
  const rows = [row('win', { us: 1, p: 8, q: 16 }), row('loss', { us: 2, p: 4, q: 1 })];
  const sides = { subject: 'us', against: ['p', 'q', 'absent'] };
  const verdicts = (comparisons, limits) => judge({ unit: 'ms', comparisons, limits }, { threads: 1, rows });

  test('the geometric mean counts a case as often as its weight', () => {
    expect(geometricMean([{ value: 16 }, { value: 1, weight: 3 }])).toBeCloseTo(2);
  });

  test('the ratio is to the fastest peer in each case, and an absent peer is not named', () => {
    expect(verdicts([sides])).toMatchObject([
      { label: 'us vs best of p, q', figure: '2.00× (0.50× to 8.00×)' },
    ]);
    expect(verdicts([{ subject: 'us', against: ['absent'], target: { mean: 1 } }])).toEqual([]);
  });

  test('a target is met only if the mean and every case reach theirs', () => {
    const targets = [{ mean: 1.9 }, { mean: 2.1 }, { mean: 1.9, least: 0.8 }, { least: 0.5 }];
    const outcomes = verdicts(targets.map((target) => ({ ...sides, target }))).map(({ met }) => met);
    expect(outcomes).toEqual([true, false, false, true]);
    expect(verdicts([{ ...sides, on: { label: 'wins', cases: /win/ }, target: { least: 7 } }])[0].met).toBe(
      true,
    );
  });

  test('a target with a share lets the other cases fall short', () => {
    const withShare = (share) => verdicts([{ ...sides, target: { least: 1, share } }])[0];
    expect(withShare(0.5)).toMatchObject({ target: '50% ≥ 1×', met: true });
    expect(withShare(0.6)).toMatchObject({ figure: expect.stringContaining('1 of 2 ≥ 1×'), met: false });
  });

  test('ranking puts the least ratio first, and a failure last', () => {
    const ranked = worstFirst([row('failure', { p: 1 }), ...rows], sides);
    expect(ranked.map(({ name }) => name)).toEqual(['loss', 'win', 'failure']);
  });

  test('a limit applies to the slowest case', () => {
    expect(verdicts([], [{ subject: 'us', under: 1500 }])).toMatchObject([{ figure: '2000 ms', met: false }]);
  });

  test('the table gives rates, ratios, their mean and their least', () => {
    const suite = { unit: 'GFLOP/s', comparisons: [{ subject: 'us', against: ['q'] }] };
    expect(resultsTable(suite, { rows }).split('\n')).toEqual([
      '| GFLOP/s        |   us |    p |     q |  vs q |',
      '| -------------- | ---: | ---: | ----: | ----: |',
      '| win            | 8.00 | 1.00 | 0.500 | 16.0× |',
      '| loss           | 4.00 | 2.00 |  8.00 | 0.50× |',
      '| geometric mean |      |      |       | 2.83× |',
      '| least          |      |      |       | 0.50× |',
    ]);
  });

  test('the chart draws a loss in another colour than a win', () => {
    const fillOf = (cases) =>
      drawChart(verdicts([{ ...sides, on: { label: '', cases }, chart: 'a < b' }])).match(
        /height="26" fill="(.*?)"/,
      )[1];
    expect(fillOf(/win/)).not.toBe(fillOf(/loss/));
    expect(drawChart(verdicts([{ ...sides, chart: 'a < b' }]))).toContain('>a &lt; b<');
  });
});

describe('the page', () => {
  const findings = (title) => ({ title, verdicts: [{ label: 'a --> b', threads: 1, figure: '2×' }] });
  const page = withBlock(
    `${withBlock('Before.\n', 'a', findingsComment(findings('A')))}\nBetween.\n`,
    'b',
    'old',
  );

  test('a new block keeps the prose and the findings of the others', () => {
    const next = withBlock(page, 'b', findingsComment(findings('B')));
    expect(next).toMatch(/^Before\.[^]*Between\./);
    expect(next).not.toContain('old');
    expect(findingsOf(next)).toEqual([findings('A'), findings('B')]);
  });

  test('a block without its end is refused, so that no prose is lost', () => {
    expect(() => withBlock(page.replace('<!-- end -->', ''), 'a', 'new')).toThrow('has lost its');
  });
});

test('paired rounds keep the ratio of two contenders, though the machine changes speed and one has a lucky round', async () => {
  let turn = 0;
  // Calls are longer than a round, so each turn is one call. The machine halves its speed in every third round.
  const onMachine = (seconds) => ({
    time(calls) {
      const now = turn++;
      return calls * seconds * (now === 8 ? 0.5 : Math.floor(now / 2) % 3 === 0 ? 2 : 1);
    },
  });
  const [slow, fast] = await pairedRounds([onMachine(0.011), onMachine(0.01)], [1, 1], QUICK);
  expect(turn).toBeGreaterThan(8);
  expect(slow).toBeCloseTo(0.011, 6);
  expect(fast).toBeCloseTo(0.01, 6);
});

describe('a baseline', () => {
  /** A suite whose right answers are `cell + shift`, and whose nestile gives `cell + gives`. */
  const suiteOf = (seconds, shift, gives = shift) => ({
    unit: 'ms',
    measure: async (_, firstCalls) => firstCalls,
    comparisons: [{ subject: 'nestile', against: ['peer'], target: { mean: 9 } }],
    cases: [
      {
        name: 'one',
        setUp: () => ({
          oracle: { size: 10, expect: (cell) => ({ value: cell + shift, tolerance: 0 }) },
          contenders: { nestile: () => claiming(seconds, (cell) => cell + gives), peer: () => claiming(1) },
        }),
      },
    ],
  });

  test('takes the place of the peers, and is checked on its own arrays', async () => {
    const suite = besideBaseline(suiteOf(2, 0), suiteOf(3, 100));
    const outcome = await runSuite(suite, { threads: 1 });
    expect(outcome.failures).toEqual([]);
    expect(Object.keys(outcome.rows[0].timings)).toEqual(['nestile', 'nestile before']);
    expect(judge(suite, outcome)).toMatchObject([{ label: 'nestile vs nestile before', figure: '1.50×' }]);
  });

  test('fails the run if it is wrong', async () => {
    const { failures } = await runSuite(besideBaseline(suiteOf(2, 0), suiteOf(3, 100, 0)), { threads: 1 });
    expect(failures).toEqual([expect.stringContaining('nestile before: Wrong result')]);
  });
});
