/** Runs the editor's program, so that the page stays alive however long that takes. */
import {
  type CompiledNest,
  compileNest,
  type NestCallback,
  type NestPlan,
  type NestSpec,
  toArray,
  zeros,
} from 'nestile';

export interface Comparison {
  readonly ms: number;
  readonly plainMs: number;
  /** The greatest difference between the results, over their greatest magnitude. */
  readonly difference: number;
  readonly backend: string;
  readonly fallback: string | undefined;
  readonly plan: NestPlan;
  readonly explanation: string;
}

export type Reply = Comparison | { readonly error: string };

/** A run is repeated for this long, and its best time counts. */
const REPEAT_MS = 400;

onmessage = async ({ data: source }: MessageEvent<string>) => {
  const reply = await compareIn(source).catch((error: unknown) => ({ error: String(error) }));
  postMessage(reply satisfies Reply);
};

async function compareIn(source: string): Promise<Comparison> {
  const calls: [NestSpec, NestCallback][] = [];
  new Function('random', 'compare', source)(random, (...call: [NestSpec, NestCallback]) => calls.push(call));
  if (calls.length !== 1) throw new Error('Call compare(spec, callback) once.');
  const nest = compileNest(...calls[0]);
  // On js with no blocks, a nest is for loops that call the callback.
  const plain = compileNest(...calls[0], { backend: 'js', tile: false });
  // Threads start only while this one waits.
  const found = numbersIn(await nest.runAsync());
  const expected = numbersIn(plain.run());
  const { backend, fallback, plan } = nest;
  const difference = differenceOf(found, expected);
  return {
    ms: bestMs(nest),
    plainMs: bestMs(plain),
    difference,
    backend,
    fallback,
    plan,
    explanation: nest.explain(),
  };
}

/** Numbers from -1 to 1. */
function random(...shape: number[]): object {
  const array = zeros(shape, 'float32');
  array.data.forEach((_, i) => (array.data[i] = 2 * Math.random() - 1));
  return array;
}

function bestMs({ run }: CompiledNest): number {
  let best = Infinity;
  for (const deadline = performance.now() + REPEAT_MS; performance.now() < deadline;) {
    const start = performance.now();
    run();
    best = Math.min(best, performance.now() - start);
  }
  return best;
}

/** Of a ranked output, the values. */
function numbersIn(results: object): number[] {
  const arrays = Object.values(results).map((result) => (result.indices ? result.values : result));
  return (arrays.map((array) => toArray(array)) as unknown[]).flat(Infinity) as number[];
}

function differenceOf(found: readonly number[], expected: readonly number[]): number {
  let [difference, magnitude] = [0, Number.MIN_VALUE];
  expected.forEach((value, i) => {
    if (!Object.is(value, found[i])) difference = Math.max(difference, Math.abs(value - found[i]));
    if (Number.isFinite(value)) magnitude = Math.max(magnitude, Math.abs(value));
  });
  return difference / magnitude;
}
