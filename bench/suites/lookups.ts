import ndarray from 'ndarray';
import { compileNest, type RunOptions, type TypedArray } from 'nestile';
import { aligned, blank, integers, random, uniform } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { ROUNDING, sumOf, type Oracle } from '../harness/check.ts';
import { filling, notingFirstCall, type Result } from '../harness/contender.ts';
import type { Case, Contender, Suite } from '../harness/suite.ts';

interface Work {
  readonly oracle: Oracle;
  compile(options: RunOptions): { run(): { y: Result } };
  plain(): Contender | Contender[];
}

function lookupCase(name: string, make: () => Work): Case {
  return {
    name,
    setUp(threads) {
      const { oracle, compile, plain } = make();
      const compiled = (): (() => Result) => {
        const nest = compile({ backend: defaultBackend(), threads });
        return () => nest.run().y;
      };
      return { oracle, contenders: { nestile: () => notingFirstCall(compiled), plain } };
    },
  };
}

let loopsMade = 0;

/** Loops that fill `y`. Each has a text of its own, since V8 shares type feedback among functions with the same text. */
function loops(
  source: string,
  values: { y: TypedArray } & Record<string, unknown>,
  note?: string,
): Contender {
  const run = new Function(...Object.keys(values), `// ${loopsMade++}\n${source}`);
  const args = Object.values(values);
  return filling(values.y, () => run(...args), { note });
}

/** Uniform below `bound`, and not periodic, so that they reach all of a large table. */
function positions(length: number, bound: number): Int32Array {
  const next = uniform(bound);
  const data = aligned(Int32Array, length);
  for (let i = 0; i < length; i++) data[i] = bound * next();
  return data;
}

const exactly = (size: number, valueAt: (cell: number) => number): Oracle => ({
  size,
  expect: (cell) => ({ value: valueAt(cell), tolerance: 0 }),
});

function embedding([n, rows, d]: readonly number[]): Case {
  return lookupCase(`embedding ${n} from ${rows}x${d}`, () => {
    const [ids, table, into] = [positions(n, rows), random([rows, d]), blank([n, d])];
    const values = (): Parameters<typeof loops>[1] => ({
      ids,
      table: table.data,
      y: blank([n, d]).data,
      n,
      d,
    });
    const eachRow = 'for (let i = 0; i < n; i++) { const from = ids[i] * d, to = i * d;';
    return {
      oracle: exactly(n * d, (cell) => table.get(ids[Math.floor(cell / d)], cell % d)),
      compile: (options) =>
        compileNest(
          { inputs: { ids: [ids, 'i'], e: [table, '[ids],d'] }, outputs: { y: { index: 'i,d', into } } },
          ({ e }) => e,
          options,
        ),
      plain: () => [
        loops(`${eachRow} for (let l = 0; l < d; l++) y[to + l] = table[from + l]; }`, values(), 'elements'),
        loops(`${eachRow} y.set(table.subarray(from, from + d), to); }`, values(), 'set'),
      ],
    };
  });
}

function embeddingBag([bags, size, rows, d]: readonly number[]): Case {
  return lookupCase(`embedding sums of ${bags}x${size} from ${rows}x${d}`, () => {
    const ids = ndarray(positions(bags * size, rows), [bags, size]);
    const [table, into] = [random([rows, d]), blank([bags, d])];
    const source = `y.fill(0);
      for (let b = 0; b < bags; b++) for (let t = 0; t < size; t++) {
        const from = ids[b * size + t] * d, to = b * d;
        for (let l = 0; l < d; l++) y[to + l] += table[from + l];
      }`;
    return {
      oracle: {
        size: bags * d,
        expect: (cell) =>
          sumOf(size, (t) => table.get(ids.get(Math.floor(cell / d), t), cell % d), 'float32'),
      },
      compile: (options) =>
        compileNest(
          { inputs: { ids: [ids, 'b,t'], e: [table, '[ids],d'] }, outputs: { y: { index: 'b,d', into } } },
          ({ e }) => e,
          options,
        ),
      plain: () =>
        loops(source, { ids: ids.data, table: table.data, y: blank([bags, d]).data, bags, size, d }),
    };
  });
}

function histogram(name: string, bins: number, makeKeys: () => Uint8Array | Int32Array): Case {
  return lookupCase(`histogram ${name}`, () => {
    const [keys, into] = [makeKeys(), aligned(Int32Array, bins)];
    const counts = new Float64Array(bins);
    for (const key of keys) counts[key]++;
    const source = 'y.fill(0); for (let i = 0; i < keys.length; i++) y[keys[i]]++;';
    return {
      oracle: exactly(bins, (bin) => counts[bin]),
      compile: (options) =>
        compileNest(
          { inputs: { key: [keys, 'i'] }, outputs: { y: { index: '[key]', into } } },
          () => 1,
          options,
        ),
      plain: () => loops(source, { keys, y: aligned(Int32Array, bins) }),
    };
  });
}

function groupBy([n, d, groups]: readonly number[]): Case {
  return lookupCase(`group-by ${n}x${d} into ${groups}`, () => {
    const [keys, x, into] = [positions(n, groups), random([n, d], 'float64'), blank([groups, d], 'float64')];
    const sums = new Float64Array(groups * d);
    x.data.forEach((value, at) => (sums[keys[Math.floor(at / d)] * d + (at % d)] += value));
    const step =
      d === 1
        ? 'y[keys[i]] += x[i];'
        : 'for (let l = 0, to = keys[i] * d; l < d; l++) y[to + l] += x[i * d + l];';
    const source = `y.fill(0); for (let i = 0; i < n; i++) ${step}`;
    return {
      oracle: {
        size: groups * d,
        expect: (cell) => ({ value: sums[cell], tolerance: n * ROUNDING.float64 }),
      },
      compile: (options) =>
        compileNest(
          { inputs: { key: [keys, 'i'], x: [x, 'i,d'] }, outputs: { y: { index: '[key],d', into } } },
          ({ x }) => x,
          options,
        ),
      plain: () => loops(source, { keys, x: x.data, y: blank([groups, d], 'float64').data, n, d }),
    };
  });
}

const bytes = (length: number, most = 255): Uint8Array => integers(Uint8Array, [length], [0, most]).data;

function byteTable(n: number): Case {
  return lookupCase(`table of bytes ${n}`, () => {
    const [pixels, lut, into] = [bytes(n), bytes(256), aligned(Uint8Array, n)];
    const source = 'for (let i = 0; i < y.length; i++) y[i] = lut[pixels[i]];';
    return {
      oracle: exactly(n, (i) => lut[pixels[i]]),
      compile: (options) =>
        compileNest(
          { inputs: { pixel: [pixels, 'i'], lut: [lut, ':'] }, outputs: { y: { index: 'i', into } } },
          ({ pixel, lut }) => lut[pixel],
          options,
        ),
      plain: () => loops(source, { pixels, lut, y: aligned(Uint8Array, n) }),
    };
  });
}

function bitwise(name: string, n: number, body: (values: { a: number; b: number }) => number): Case {
  return lookupCase(`bitwise ${name} ${n}`, () => {
    const [a, b] = [0, 1].map(() => integers(Int32Array, [n], [-(2 ** 31), 2 ** 31 - 1]).data);
    const into = aligned(Int32Array, n);
    // The body's own text, without its parameters.
    const expression = String(body).replace(/^.*?=>/s, '');
    const source = `for (let i = 0; i < y.length; i++) { const a = A[i], b = B[i]; y[i] = ${expression}; }`;
    return {
      oracle: exactly(n, (i) => body({ a: a[i], b: b[i] })),
      compile: (options) =>
        compileNest(
          { inputs: { a: [a, 'i'], b: [b, 'i'] }, outputs: { y: { index: 'i', into } } },
          body,
          options,
        ),
      plain: () => loops(source, { A: a, B: b, y: aligned(Int32Array, n) }),
    };
  });
}

const N = 4_000_000;

export default {
  title: 'Lookups, scatters and bitwise bodies',
  method:
    'Nests through `compileNest` on the default backend, beside the JavaScript loop that one would write, on the same ' +
    'typed arrays and into results made beforehand. Positions are uniform unless the case says otherwise. The loops check ' +
    'none, and nestile checks them all on each run. Embeddings are float32, the sums of a group-by float64, and bitwise ' +
    'bodies int32.',
  unit: 'ms',
  threads: [1, 2],
  cases: [
    ...[
      [4096, 50_000, 768],
      [65_536, 50_000, 64],
      [500_000, 1000, 8],
      [N, 100_000, 1],
    ].map(embedding),
    embeddingBag([2048, 32, 100_000, 64]),
    histogram(`${N} bytes`, 256, () => bytes(N)),
    histogram(`${N} equal bytes`, 256, () => bytes(N, 0)),
    histogram('50000 bytes', 256, () => bytes(50_000)),
    ...[1000, 1_000_000].map((bins) => histogram(`${N} int32 into ${bins}`, bins, () => positions(N, bins))),
    ...[
      [N, 1, 100],
      [N, 1, 100_000],
      [1_000_000, 3, 1000],
      [100_000, 64, 256],
    ].map(groupBy),
    ...[65_536, N].map(byteTable),
    ...[65_536, N].flatMap((n) => [
      bitwise('masks and shifts', n, ({ a, b }) => ((a & 0xff00ff) << 8) | ((a ^ b) >>> 24)),
      bitwise('hash', n, ({ a, b }) => Math.imul(a ^ (a >>> 15), 0x2c1b3c6d) ^ (b << 7) ^ (b >> 3)),
    ]),
  ],
  comparisons: ['embedding', 'histogram', 'group-by', 'table of bytes', 'bitwise'].map((label) => ({
    subject: 'nestile',
    against: ['plain'],
    on: { label, cases: new RegExp(`^${label}`) },
    target: { least: 1 },
  })),
} satisfies Suite;
