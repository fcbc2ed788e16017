import { type NestCallback, runNest } from 'nestile';
import { blank, random } from '../harness/arrays.ts';
import { calling } from '../harness/contender.ts';
import type { Case, Suite } from '../harness/suite.ts';
import { fastestRounds } from '../harness/timing.ts';

const LENGTH = 64;
const WARM_UP_SECONDS = 0.5;

/** Each doubles the magnitude of `x`. */
const BODIES = {
  none: '2 * (x < 0 ? -x : x)',
  Math: '2 * Math.abs(x)',
  captured: 'two * (x < 0 ? -x : x)',
};

/** Makes closures in a scope that holds `two` and so many other variables, as a bundle's does. */
function makerOf(body: string, others: number): () => NestCallback {
  const names = Array.from({ length: others }, (_, i) => `v${i}`);
  return new Function(
    `var ${[...names, 'two = 2']}; const keep = () => [${names}]; return () => ({ x }) => ${body};`,
  )();
}

function callbackCase(name: string, body: string, others: number): Case {
  return {
    name,
    setUp() {
      const [x, into] = [random([LENGTH]), blank([LENGTH])];
      const spec = { inputs: { x: [x, 'i'] }, outputs: { y: { index: 'i', into } } } as const;
      const run = (callback: NestCallback): typeof into =>
        runNest(spec, callback as () => number, { backend: 'jit' }).y;
      const make = makerOf(body, others);
      const kept = make();
      return {
        oracle: { size: LENGTH, expect: (cell) => ({ value: 2 * Math.abs(x.get(cell)), tolerance: 0 }) },
        contenders: {
          'the same function': () => calling(() => run(kept)),
          'a new closure': () => calling(() => run(make())),
        },
      };
    },
  };
}

export default {
  title: "The cost of a callback's free names",
  method: `A whole \`runNest\` over ${LENGTH} elements on \`jit\`, by what the callback takes from outside itself.`,
  unit: 'µs',
  threads: [1],
  built: true,
  async measure(contenders, firstCalls, effort) {
    for (const contender of contenders)
      for (let spent = 0; spent < WARM_UP_SECONDS;) spent += await contender.time(20);
    return fastestRounds(contenders, firstCalls, effort);
  },
  cases: [
    callbackCase('nothing', BODIES.none, 0),
    callbackCase('Math', BODIES.Math, 0),
    callbackCase('Math, among 40,000 variables', BODIES.Math, 40_000),
    callbackCase('a captured number', BODIES.captured, 0),
    callbackCase('a captured number, among 40,000 variables', BODIES.captured, 40_000),
  ],
  comparisons: [],
} satisfies Suite;
