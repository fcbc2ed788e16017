/** What a `where` costs: the threads' shares, and the tests in the code. */
import { expect, it } from 'vitest';
import { zeros } from '../../runtime/index.ts';
import { normalise } from '../../src/ir/normalise.ts';
import { statementsIn } from '../../src/ir/program.ts';
import { lower } from '../../src/lower/cpu/lower.ts';
import { forEachPoint } from '../../src/nest/lists.ts';
import { valueAt } from '../../src/nest/nest.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { LaunchPlan } from '../../src/schedule/cpu/launch-plan.ts';
import { scheduleNest } from '../../src/schedule/cpu/schedule.ts';
import { bodyOf } from '../language/support.ts';

function scheduleOf(where, index, threads) {
  const x = zeros([900], 'float32');
  const spec = { inputs: { a: [x, 'i'], b: [x, 'j'] }, outputs: { y: { index } }, where };
  const body = bodyOf(({ a, b }) => a * b, spec);
  return scheduleNest(normalise(parseSpec(spec), body), body.key, {
    target: { vectorBytes: 32, registers: 16, spareRegisters: 0, dots: [] },
    memories: { l1: 2 ** 15, l2: 2 ** 19, l3: 2 ** 24 },
    threads,
    threadsAreALimit: false,
  });
}

it.each([
  ['j <= i', 'i', 2],
  ['j <= i', '', 3],
  ['i + 2 * j >= 1500', 'j', 4],
  ['-100 <= i - 3 * j <= 100', 'i', 2],
])('gives equal work under %s, for the output %j on %i threads', (where, index, threads) => {
  const schedule = scheduleOf(where, index, threads);
  const { nest } = schedule;
  const plan = new LaunchPlan(schedule, { staged: [], stagedBytes: Infinity, cycles: Infinity });
  const work = plan.launchesOf(plan.chunkAt(0), nest)[0].map(({ origin, extents }) => {
    let count = 0;
    forEachPoint(extents, (offsets) => {
      const point = offsets.map((offset, loop) => origin[loop] + offset);
      if (nest.conditions.every((condition) => valueAt(condition, point) >= 0)) count++;
    });
    return count;
  });
  expect(work).toHaveLength(threads);
  expect(Math.max(...work) / (work.reduce((a, b) => a + b) / threads)).toBeLessThan(1.15);
});

it('tests nothing in the kernel for tiles that are inside', () => {
  const schedule = scheduleOf('j <= i', 'i', 1);
  const masksIn = (kind) =>
    lower(schedule)
      .program.procedures.filter(({ name }) => name.startsWith(kind))
      .map(({ body }) => statementsIn(body).some(({ variable }) => variable?.type === 'mask'));
  expect(new Set(masksIn('microKernel'))).toEqual(new Set([false]));
  expect(new Set(masksIn('edgeKernel'))).toEqual(new Set([true]));
});
