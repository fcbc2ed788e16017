import { cpus } from 'node:os';
import { expect, test } from 'vitest';
import { withFolder } from '../../bench/ranks/launch.ts';
import { checkedCells, checkSamples, nBody, product } from '../../bench/ranks/problems.ts';
import { measureTraffic } from '../../bench/ranks/traffic.ts';

test("on 4 ranks, none receives over 1.2 times the planner's words", async () => {
  const rows = await withFolder((folder) => measureTraffic(4, { quick: true, folder }));
  expect(rows).toHaveLength(8);
  for (const { name, layout, planned, least, reported, counted } of rows) {
    const label = `${name}, ${layout}`;
    expect(reported / planned, label).toBeLessThanOrEqual(1.2);
    // A layout that matched the split would pass by moving next to nothing.
    expect(reported / planned, label).toBeGreaterThan(0.25);
    expect(reported, label).toBeGreaterThanOrEqual(least);
    // The operating system also counts headers, the notes by which ranks agree, and what it says of each core.
    expect(counted - reported, label).toBeLessThan(2 ** 15 + 2 ** 12 * cpus().length);
  }
});

test.for([product(9, 8, 7), nBody(30)])('the benchmark refuses a wrong or missing $kind', (problem) => {
  const zeros = checkedCells(problem).map(() => 0);
  for (const samples of [zeros, []])
    expect(() => checkSamples(problem, samples, 'a test')).toThrow('Wrong result');
});
