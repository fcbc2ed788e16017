/** Prints the processor time that `solveTiling` takes on random nests, once it is warm. */
import { solveTiling, type TilingSpec } from '../src/plan/index.ts';

const SIZES = [
  { loops: 3, arrays: 3 },
  { loops: 4, arrays: 3 },
  { loops: 8, arrays: 3 },
  { loops: 8, arrays: 8 },
  { loops: 24, arrays: 3 },
  { loops: 24, arrays: 24 },
];
const NESTS = 25;
const REPEATS = 5;

let state = 1;
const random = (): number => (state = (state * 48271) % 2147483647) / 2147483647;

function randomNest(size: (typeof SIZES)[number]): TilingSpec {
  const names = Array.from({ length: size.loops }, (_, loop) => `x${loop}`);
  const support = (): string[] => names.filter(() => random() < (size.arrays > 3 ? 1 / 3 : 2 / 3));
  return {
    loops: Object.fromEntries(names.map((name) => [name, Math.ceil(4096 ** random())])),
    arrays: Object.fromEntries(Array.from({ length: size.arrays }, (_, array) => [`A${array}`, support()])),
    M: 6144,
  };
}

function milliseconds(spec: TilingSpec): number {
  const start = process.cpuUsage();
  solveTiling(spec);
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000;
}

for (const size of SIZES) {
  const nests = Array.from({ length: NESTS }, () => randomNest(size));
  const rounds = Array.from({ length: REPEATS }, () => nests.map(milliseconds));
  const times = nests.map((_, nest) => Math.min(...rounds.map((round) => round[nest]))).sort((a, b) => a - b);
  const [median, worst] = [times[NESTS >> 1], times[NESTS - 1]].map((time) => time.toFixed(1));
  console.log(`${size.loops} loops, ${size.arrays} arrays: median ${median} ms, worst ${worst} ms`);
}
