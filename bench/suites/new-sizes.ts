import { conv2d, dense, knn } from 'nestile/kernels';
import { random, sizeOf, type Tensor } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { sumOf } from '../harness/check.ts';
import { mean, median } from '../harness/statistics.ts';
import type { Case, Contender, Suite } from '../harness/suite.ts';

const SIZES = 400;
const WARM_UP = 200;
const CHANNELS = 32;
const OUTPUTS = 64;

/** Runs one size, and gives a result whose first cells are the same for every size. */
type Call = (size: number) => ArrayLike<number>;

/** For each size, the seconds of its first call and of three more. */
function timesOf(call: Call): number[][] {
  const seconds = (size: number): number => {
    const start = performance.now();
    call(size);
    return (performance.now() - start) / 1e3;
  };
  // 149 shares no factor with SIZES, so this visits each size once, in a scattered order.
  const sizes = Array.from({ length: SIZES }, (_, i) => (i * 149) % SIZES);
  return sizes.map((size) => [size, size, size, size].map(seconds)).slice(WARM_UP);
}

/** Arrays of any shape whose last axis is always `vector`. */
function repeating(
  vector: Tensor,
  most: number,
): (...shape: number[]) => { data: Float32Array; shape: number[] } {
  const data = Float32Array.from({ length: most * CHANNELS }, (_, i) => vector.get(i % CHANNELS));
  return (...shape) => ({ data: data.subarray(0, sizeOf(shape) * CHANNELS), shape: [...shape, CHANNELS] });
}

interface Workload {
  readonly call: Call;
  readonly cells: number;
  expect(cell: number): ReturnType<typeof sumOf>;
}

function sizeCase(name: string, workload: (x: Tensor, threads: number) => Workload): Case {
  return {
    name,
    setUp(threads) {
      const { call, cells, expect } = workload(random([CHANNELS]), threads);
      let measured: number[][] | undefined;
      const contender = (summary: typeof mean) => (): Contender => ({
        // Both sides get the same summary, since V8's own threads interrupt repeated calls too.
        time: () =>
          summary((measured ??= timesOf(call)).map(([first, ...repeats]) => first - summary(repeats))),
        read: (places) => places.map((cell) => call(SIZES)[cell]),
      });
      return {
        oracle: { size: cells, expect },
        contenders: { median: contender(median), mean: contender(mean) },
      };
    },
  };
}

export default {
  title: 'The cost of a new size',
  method:
    `What a kernel's first call at a size takes beyond a repeated one, on the default backend. Each runs ${SIZES} sizes in a ` +
    `scattered order, and the first ${WARM_UP} warm the process up. The mean includes any size that is the first of ` +
    'its [class](../docs/planning.md#new-sizes), or that needs another kernel.',
  unit: 'ms',
  threads: [1],
  built: true,
  measure: async (_, firstCalls) => [...firstCalls],
  cases: [
    sizeCase(`dense ${CHANNELS}>${OUTPUTS}, 100 to 499 rows`, (x, threads) => {
      const [rows, weights] = [repeating(x, 100 + SIZES), random([OUTPUTS, CHANNELS])];
      return {
        call: (size) => dense(rows(100 + size), weights, { backend: defaultBackend(), threads }).data,
        cells: OUTPUTS,
        expect: (k) => sumOf(CHANNELS, (c) => x.get(c) * weights.get(k, c), 'float32'),
      };
    }),
    sizeCase('knn among 256 points, 100 to 499 queries', (x, threads) => {
      const [queries, points] = [repeating(x, 100 + SIZES), random([256, CHANNELS])];
      const scores = Array.from({ length: 256 }, (_, j) =>
        sumOf(CHANNELS, (c) => x.get(c) * points.get(j, c), 'float32'),
      );
      return {
        call: (size) =>
          knn(queries(100 + size), points, 4, { backend: defaultBackend(), threads, metric: 'dot' }).distances
            .data,
        cells: 4,
        expect: (rank) => scores.toSorted((a, b) => b.value - a.value)[rank],
      };
    }),
    sizeCase(`conv2d ${CHANNELS}>${CHANNELS} 3x3, 20x20 to 39x39`, (x, threads) => {
      const [images, filter] = [repeating(x, 41 * 41), random([CHANNELS, CHANNELS, 3, 3])];
      const term = (k: number, i: number): number =>
        x.get(i % CHANNELS) *
        filter.get(k, i % CHANNELS, Math.floor(i / CHANNELS / 3), Math.floor(i / CHANNELS) % 3);
      return {
        call: (size) =>
          conv2d(images(1, 20 + Math.floor(size / 20), 20 + (size % 20)), filter, {
            backend: defaultBackend(),
            threads,
          }).data,
        cells: CHANNELS,
        expect: (k) => sumOf(9 * CHANNELS, (i) => term(k, i), 'float32'),
      };
    }),
  ],
  comparisons: [],
  limits: [
    { subject: 'median', under: 0.3 },
    { subject: 'mean', under: 0.3 },
  ],
} satisfies Suite;
