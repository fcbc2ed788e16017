/** Limits, huge arrays and memory, each in a process of its own with a small heap and a deadline. */
import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { CPU_BACKENDS } from '../support/backends.ts';

const ENTRY = new URL('../../runtime/index.ts', import.meta.url).href;

/** Runs `job(nestile, argument)` from its source, and returns its result. */
function isolated(job, argument, seconds) {
  const script = `import * as nestile from '${ENTRY}'; console.log(JSON.stringify(await (${job})(nestile, ${JSON.stringify(argument)})));`;
  const flags = [
    '--import',
    'tsx',
    '--max-old-space-size=256',
    '--expose-gc',
    '--no-warnings',
    '--input-type=module',
  ];
  return JSON.parse(
    execFileSync(process.execPath, [...flags, '-e', script], { encoding: 'utf8', timeout: 1000 * seconds }),
  );
}

it('refuses whatever is past a limit', () => {
  const outcomes = isolated(
    ({ runNest }) => {
      const many = (count, value) =>
        Object.fromEntries(Array.from({ length: count }, (_, i) => [`n${i}`, value]));
      const one = [new Float32Array(1), 'i'];
      const cases = {
        loops: [{ loops: many(100_000, 1) }],
        inputs: [{ inputs: many(100_000, one) }],
        outputs: [{ outputs: many(100_000, { index: '' }) }],
        axes: [{ inputs: { x: [{ data: [1], shape: Array(1e6).fill(1) }, 'i'] } }],
        characters: [{ inputs: { x: [[1], 'i+'.repeat(1e7)] } }],
        iterations: [{ loops: { i: 2 ** 40, j: 2 ** 40 } }],
        'elements in': [{ loops: { i: 2 ** 20, j: 2 ** 20 }, outputs: { y: { index: 'i,j' } } }],
        'elements in output': [{ loops: { i: 2 ** 30 }, outputs: { y: { index: 'i', dtype: 'array' } } }],
        'positions for': [{ loops: { i: 2 ** 40 }, outputs: { y: { index: '', reduce: 'argmin' } } }],
        smallest: [{ loops: { i: 2 ** 30 }, outputs: { y: { index: '', reduce: { smallest: 2 ** 29 } } } }],
        'positions of padding': [{ inputs: { x: [[1], '9999999999*i', { pad: 0 }] }, loops: { i: 2 } }],
        threads: [{ loops: { i: 1 } }, { threads: 1e6 }],
      };
      return Object.entries(cases).map(([what, [spec, options]]) => {
        try {
          return [what, runNest(spec, () => 0, options)];
        } catch ({ code, message }) {
          return [what, code, message];
        }
      });
    },
    null,
    60,
  );
  expect(outcomes).toEqual(
    outcomes.map(([what]) => [what, 'LIMIT_EXCEEDED', expect.stringContaining(`Too many ${what}`)]),
  );
});

it.each(CPU_BACKENDS)('runs a nest that is at the limits of loops, inputs and outputs on %s', (backend) => {
  const totals = isolated(
    ({ runNest }, backend) => {
      const each = (count, make) => Object.fromEntries(Array.from({ length: count }, (_, i) => make(i)));
      const loops = each(32, (i) => [`l${i}`, i < 14 ? 2 : 1]);
      const inputs = each(64, (i) => [
        `x${i}`,
        [{ data: new Float32Array(i % 32 < 14 ? 2 : 1).fill(1), shape: [loops[`l${i % 32}`]] }, `l${i % 32}`],
      ]);
      const outputs = each(32, (i) => [`y${i}`, { index: `l${i}` }]);
      const fn = new Function(
        'v',
        `const s = ${Object.keys(inputs)
          .map((x) => `v.${x}`)
          .join('+')}; return { ${Object.keys(outputs).map((y) => `${y}: s`)} };`,
      );
      return Object.values(runNest({ inputs, outputs, loops }, fn, { backend })).map((y) => y.data[0]);
    },
    backend,
    120,
  );
  expect(totals).toEqual([...Array(14).fill(2 ** 19), ...Array(18).fill(2 ** 20)]);
});

it.each(CPU_BACKENDS)(
  'reads and writes arrays of more than 2^31 bytes and elements, 4 GiB together, on %s',
  (backend) => {
    const found = isolated(
      ({ runNest }, backend) => {
        const length = 2 ** 31 + 1000;
        const [x, y] = [new Uint8Array(length), new Uint8Array(length)];
        const marks = [0, 2 ** 31 - 1, 2 ** 31, length - 1];
        marks.forEach((at, i) => (x[at] = i + 1));
        runNest({ inputs: { x: [x, 'i'] }, outputs: { y: { index: 'i', into: y } } }, ({ x }) => 2 * x + 1, {
          backend,
        });
        const { sum } = runNest(
          { inputs: { x: [x, 'i'] }, outputs: { sum: { index: '' } } },
          ({ x }, { i }) => x * i,
          { backend },
        );
        return [...marks.map((at) => y[at]), y[length - 2], sum.data[0]];
      },
      backend,
      800,
    );
    expect(found).toEqual([3, 5, 7, 9, 1, 2 * (2 ** 31 - 1) + 3 * 2 ** 31 + 4 * (2 ** 31 + 999)]);
  },
);

it.each(['wasm', 'jit'])('needs no more working memory for ten times the data on %s', (backend) => {
  const [small, large] = isolated(
    ({ runNest }, backend) =>
      [8000, 80_000].map((m) => {
        const ones = (shape) => ({ data: new Float32Array(shape[0] * shape[1]).fill(1), shape });
        const spec = {
          inputs: { a: [ones([m, 1200]), 'i,k'], b: [ones([1200, 300]), 'k,j'] },
          outputs: { c: { index: 'i,j', into: ones([m, 300]) } },
        };
        globalThis.gc();
        const before = process.memoryUsage.rss();
        runNest(spec, ({ a, b }) => a * b, { backend, threads: 2 });
        return (process.memoryUsage.rss() - before) / 2 ** 20;
      }),
    backend,
    300,
  );
  // The first run also loads the backend and starts its threads. The second has 460 MiB of arrays.
  expect(small).toBeLessThan(100);
  expect(large).toBeLessThan(30);
});

it.each(['wasm', 'jit'])('never holds the scores of an attention on %s', (backend) => {
  const [, { grown, last }] = isolated(
    ({ runNest, sum }, backend) =>
      [4000, 20_000].map((tokens) => {
        const ones = () => ({ data: new Float32Array(tokens * 32).fill(1), shape: [tokens, 32] });
        const spec = {
          inputs: { q: [ones(), 'i,:'], k: [ones(), 'j,:'], v: [ones(), 'j,e'], sum },
          outputs: { y: { index: 'i,e', reduce: 'softmax', into: ones() } },
        };
        const before = process.resourceUsage().maxRSS;
        const { y } = runNest(spec, ({ q, k, v, sum }) => [sum(q, (x, d) => x * k[d]), 2 * v], {
          backend,
          threads: 2,
        });
        return { grown: (process.resourceUsage().maxRSS - before) / 2 ** 10, last: y.data.at(-1) };
      }),
    backend,
    300,
  );
  // The scores would take 1,500 MiB.
  expect(grown).toBeLessThan(60);
  expect(last).toBeCloseTo(2, 5);
});

it('differentiates a Gaussian kernel sum over 50,000² pairs in memory for its points', () => {
  const [, { grown, found, wanted }] = isolated(
    ({ gradNest, sum }) =>
      [5000, 50_000].map((points) => {
        const cloud = (step) => ({
          data: Float32Array.from({ length: 3 * points }, (_, at) => Math.sin(step * at)),
          shape: [points, 3],
        });
        const [x, z] = [cloud(1), cloud(2)];
        const before = process.resourceUsage().maxRSS;
        const gradients = gradNest(
          { inputs: { x: [x, 'i,:'], z: [z, 'j,:'], gamma: 2, sum }, outputs: { y: { index: 'i' } } },
          ({ x, z, gamma, sum }) => Math.exp(-gamma * sum(x, (e, d) => (e - z[d]) ** 2)),
          { y: 1 },
          { threads: 2 },
        );
        const grown = (process.resourceUsage().maxRSS - before) / 2 ** 10;
        let wanted = 0;
        for (let j = 0; j < points; j++) {
          const gaps = [0, 1, 2].map((d) => x.data[d] - z.data[3 * j + d]);
          wanted -= 4 * gaps[1] * Math.exp(-2 * Math.hypot(...gaps) ** 2);
        }
        return { grown, found: gradients.x.get(0, 1), wanted };
      }),
    null,
    300,
  );
  // A number for each pair would take 9,500 MiB.
  expect(grown).toBeLessThan(30);
  expect(found / wanted).toBeCloseTo(1, 4);
});

it('keeps memory flat over a million calls with fresh closures and varying shapes', () => {
  const [early, late] = isolated(
    async ({ runNest }) => {
      const data = new Float32Array(1e5).fill(1);
      const used = [];
      for (let call = 1; call <= 1e6; call++) {
        // Mostly a few shapes, and every hundredth call one that has not been seen.
        const n = call % 100 === 0 ? 20 + call / 100 : 1 + (call % 17);
        const { y } = runNest(
          {
            inputs: { x: [{ data, shape: [n] }, 'i'], s: call },
            outputs: { y: { index: '', reduce: 'max' } },
          },
          ({ x, s }) => x * s,
        );
        if (y.data[0] !== call) throw new Error(`Call ${call} gave ${y.data[0]}.`);
        if (call !== 3e5 && call !== 1e6) continue;
        await new Promise(setImmediate);
        globalThis.gc();
        const { heapUsed, external } = process.memoryUsage();
        used.push((heapUsed + external) / 2 ** 20);
      }
      return used;
    },
    null,
    600,
  );
  expect(late - early).toBeLessThan(4);
});
