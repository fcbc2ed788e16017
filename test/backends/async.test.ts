import { expect, it } from 'vitest';
import { compileNest, runNest, runNestAsync } from '../../runtime/index.ts';
import { filled, multiply, productSpec, randomIntegers } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';

describeOnEachBackend('Asynchronous runs', ({ backend }) => {
  // Large enough to take several chunks.
  const size = backend === 'js' ? 120 : 1100;
  const large = (output) =>
    productSpec(randomIntegers([size, size], 1), randomIntegers([size, size], 2), output);
  const sameData = (a, b) => Buffer.from(a.data.buffer).equals(Buffer.from(b.data.buffer));

  it('reports rising progress, lets timers run, and agrees with a synchronous run', async () => {
    const spec = large();
    const fractions = [];
    let turns = 0;
    const timer = setInterval(() => turns++, 0);
    const { c } = await runNestAsync(spec, multiply, {
      backend,
      onProgress: (fraction) => fractions.push(fraction),
    });
    clearInterval(timer);
    expect(turns).toBeGreaterThan(0);
    expect(fractions.length).toBeGreaterThan(2);
    expect(fractions).toEqual([...new Set(fractions)].sort((a, b) => a - b));
    expect(fractions.at(-1)).toBe(1);
    expect(sameData(c, runNest(spec, multiply, { backend }).c)).toBe(true);
  });

  it('carries one reduction across chunks and threads', async () => {
    const x = randomIntegers([backend === 'js' ? 200_000 : 5_000_000], 3);
    x.data[x.size - 9] = 4;
    const spec = {
      inputs: { x: [x, 'i'] },
      outputs: { sum: { index: '' }, at: { index: '', reduce: 'argmax' } },
    };
    const { sum, at } = await runNestAsync(spec, ({ x }) => ({ sum: x, at: x }), { backend, threads: 7 });
    expect([sum.data[0], at.data[0]]).toEqual([x.data.reduce((a, b) => a + b), x.size - 9]);
  });

  it('stops at the signal, leaving each cell of into either old or complete', async () => {
    const into = filled([size, size], 0.5);
    const spec = large({ into });
    const controller = new AbortController();
    const reason = new Error('enough');
    const fractions = [];
    const onProgress = (fraction) => fractions.push(fraction) && fraction > 0.4 && controller.abort(reason);
    await expect(
      runNestAsync(spec, multiply, { backend, signal: controller.signal, onProgress }),
    ).rejects.toBe(reason);
    expect(fractions.filter((fraction) => fraction > 0.4)).toHaveLength(1);
    const { c } = runNest(large(), multiply, { backend });
    expect(into.data.includes(0.5)).toBe(true);
    expect(into.data.every((value, i) => value === 0.5 || value === c.data[i])).toBe(true);
  });

  it('does nothing when the signal has already fired', async () => {
    const into = filled([2, 2], 9);
    const run = runNestAsync(productSpec(into, into, { into }), multiply, {
      backend,
      signal: AbortSignal.abort(),
    });
    await expect(run).rejects.toMatchObject({ name: 'AbortError' });
    expect([...into.data]).toEqual([9, 9, 9, 9]);
  });

  it.each(['input', 'output'])('rejects when an %s is transferred during the run', async (which) => {
    const spec = large({ into: filled([size, size], 0) });
    const { buffer } = (which === 'input' ? spec.inputs.a[0] : spec.outputs.c.into).data;
    const onProgress = () =>
      setImmediate(() => buffer.byteLength > 0 && structuredClone(buffer, { transfer: [buffer] }));
    await expect(runNestAsync(spec, multiply, { backend, onProgress })).rejects.toMatchObject({
      code: 'OUT_OF_BOUNDS',
    });
  });

  it('keeps concurrent runs of one compiled nest apart', async () => {
    const spec = {
      inputs: { a: [filled([70, 90], 1), 'i,k'], b: [filled([90, 80], 1), 'k,j'], s: 0 },
      outputs: { c: { index: 'i,j' } },
    };
    const nest = compileNest(spec, ({ a, b, s }) => a * b + s, { backend, threads: 2 });
    const runs = [1, 2, 3, 4, 5, 6].map((n) => nest.runAsync({ a: filled([70, 90], n), s: 10 * n }));
    expect(new Set(nest.run().c.data)).toEqual(new Set([90]));
    (await Promise.all(runs)).forEach(({ c }, i) =>
      expect(new Set(c.data)).toEqual(new Set([990 * (i + 1)])),
    );
  });

  it('rejects, and does not throw, on a bad spec', async () => {
    await expect(runNestAsync({ inputs: 1 }, multiply, { backend })).rejects.toMatchObject({
      code: 'BAD_SPEC',
    });
  });
});
