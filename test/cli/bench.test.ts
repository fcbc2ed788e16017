import { describe, expect, it, vi } from 'vitest';
import { bestOrder } from '../../cli/plain-loops.ts';
import { makeWorkload } from '../../cli/workload.ts';
import { detectMachine, runUntiled } from '../../runtime/index.ts';
import { nestile, nestileJson } from '../support/cli.ts';

vi.mock('../../cli/workload.ts', { spy: true });

const PRODUCT = 'bench ik,kj->ij i=20 j=24 k=30';

describe('nestile bench', () => {
  it('times four ways of running a nest', async () => {
    const report = await nestileJson(`${PRODUCT} --backend wasm --threads 1 --dtype float32 -M 1KiB`);
    expect(report).toMatchObject({
      backend: 'wasm',
      threads: 1,
      dtype: 'float32',
      plain: { estimated: false },
    });
    for (const { seconds, gflops } of [report.plain, report.reordered, report.untiled, report.tiled]) {
      expect(seconds * gflops * 1e9).toBeCloseTo(2 * 20 * 24 * 30);
    }
  });

  it('keeps progress apart from the result', async () => {
    const { stdout, stderr } = await nestile(`${PRODUCT} --backend js`);
    expect(stdout).toMatch(
      /^Plain loops .* ms .* GFLOP\/s .*\nBest order .* 1.00× .*\nUntiled .*\nTiled .*js, blocks of/m,
    );
    expect(stderr).toMatch(/^Tiled: 0%\n.*Untiled: 0%\n.*Plain loops: 0%\nTrying orders: 0%\n/s);
  });

  it('draws a bar on a terminal, and clears it', async () => {
    const { stderr } = await nestile(`${PRODUCT} --backend js`, { isTTY: true });
    expect(stderr).toContain(`Tiled [${'#'.repeat(24)}] 100%`);
    expect(stderr.endsWith('\r\x1b[K')).toBe(true);
  });

  it('has plain loops that compute the contraction', () => {
    const nest = {
      loops: { é: 4, j: 5, k: 3 },
      arrays: { A: ['é', 'é', 'k'], B: ['k', 'j'], C: [], out: ['j', 'é'] },
    };
    const { spec, callback, output, plainLoops } = makeWorkload(nest, 'float64');
    const expected = [...runUntiled(spec, callback).out.data];
    for (const order of ['éjk', 'ékj', 'jék', 'jké', 'kéj', 'kjé']) {
      output.fill(0);
      plainLoops([...order])([...order].map((loop) => nest.loops[loop]));
      expect([...output], order).toEqual(expected);
    }
    expect(new Set(expected).size).toBeGreaterThan(1);
  });

  it('finds the order in which plain loops are fastest', async () => {
    let now = 0;
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
    // A loop costs more the further it is from its place in l, j, i, k, and the inner places weigh most.
    const cost = (order) =>
      order.reduce((total, loop, place) => total + (loop === 'ljik'[place] ? 0 : 4 ** place), 20);
    const workload = { output: [], plainLoops: (order) => () => (now += cost(order)) };
    const order = await bestOrder({ loops: { i: 2, j: 2, k: 2, l: 2 } }, workload, () => {});
    clock.mockRestore();
    expect(order.join('')).toBe('ljik');
  });

  it('fails when the results differ', async () => {
    const actual = await vi.importActual('../../cli/workload.ts');
    vi.mocked(makeWorkload).mockImplementationOnce((...args) => ({
      ...actual.makeWorkload(...args),
      callback: ({ A, B }) => A + B + 9,
    }));
    const { status, stdout, stderr } = await nestile(`${PRODUCT} --backend js`);
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(/nestile: Cell 0 is .* from the plain loops/);
  });

  it.each([
    ['bench i i=0', 'nothing to time'],
    ['bench ij i=1e8 j=1e8', "over half of this machine's memory"],
    ['bench i i=5 --backend cuda', 'Use auto, jit, native, wasm, js'],
    ['bench i i=5 --threads 0', "Option --threads is '0'"],
    ['bench i i=5 --threads 999', 'Too many threads'],
    ['machine now', "takes no arguments. Remove 'now'"],
  ])('refuses %j before it starts', async (line, message) => {
    const { status, stderr } = await nestile(line);
    expect([status, stderr.split('\n')]).toEqual([2, [expect.stringContaining(message), '']]);
  });
});

describe('nestile machine', () => {
  it('prints what detectMachine finds, with the way to enable each missing backend', async () => {
    const machine = detectMachine();
    expect(await nestileJson('machine')).toEqual(machine);
    const { stdout } = await nestile('machine');
    expect(stdout).toMatch(
      new RegExp(`^L1 cache +${machine.cache.l1 / 1024} KiB +source: ${machine.sources.l1}$`, 'm'),
    );
    for (const name of machine.backends) expect(stdout).toMatch(new RegExp(`^${name} +available$`, 'm'));
    for (const remedy of Object.values(machine.unavailable)) expect(stdout).toContain(remedy);
  });

  it('gives plan its default memory', async () => {
    expect((await nestileJson('plan i i=9')).M).toBe(detectMachine().cache.l1 / 8);
  });
});
