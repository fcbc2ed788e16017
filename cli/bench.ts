/** `nestile bench`: one contraction as plain loops, compiled without cache blocks, and compiled with them. */
import { type CompiledNest, compileNest, NestError, type RunOptions } from '../runtime/index.ts';
import { countOption } from './arguments.ts';
import { type Arguments, quote, refuse, type Report, type Stream } from './command.ts';
import { formatByName, formatFigure, formatRatio, formatTable } from './format.ts';
import { wordsOption, wordType } from './memory.ts';
import { parseNest } from './nest.ts';
import { withProgress } from './progress.ts';
import { makeWorkload, type Words, type Workload } from './workload.ts';

interface Timing {
  readonly seconds: number;
  readonly gflops: number;
}

const BACKENDS = ['auto', 'jit', 'native', 'wasm', 'js'] as const;
/** A run is repeated for this long, or this often, and its best time counts. */
const REPEAT_MS = 400;
const MOST_REPEATS = 200;
/** Plain loops run this many iterations at most, about a second's worth. The rest of their time is scaled. */
const PLAIN_ITERATIONS = 2 ** 28;

export async function command(args: Arguments, progress: Stream): Promise<Report> {
  const nest = parseNest(args.words);
  const dtype = wordType(args);
  const bounds = Object.values(nest.loops);
  if (bounds.includes(0))
    refuse('A loop has bound 0, so there is nothing to time. Give bounds of 1 or more.');
  const options = runOptions(args);
  const workload = makeWorkload(nest, dtype);
  const { spec, callback, output } = workload;
  const tiledNest = compileNest(spec, callback, options);
  const untiledNest = compileNest(spec, callback, { ...options, M: undefined, tile: false });
  // An iteration multiplies its inputs together and adds the product.
  const flops = product(bounds) * (Object.keys(nest.arrays).length - 1);
  const timing = (seconds: number): Timing => ({ seconds, gflops: flops / seconds / 1e9 });

  const tiled = timing(await timeNest(tiledNest, 'Tiled', progress));
  const expected = output.slice();
  output.fill(NaN);
  const untiled = timing(await timeNest(untiledNest, 'Untiled', progress));
  checkAgreement(output, expected, 'untiled nest');
  const { seconds, estimated } = await withProgress(progress, 'Plain loops', () =>
    timePlainLoops(workload, bounds),
  );
  if (!estimated) checkAgreement(output, expected, 'plain loops');
  const plain = { ...timing(seconds), estimated };

  const { backend, plan } = tiledNest;
  const row = (label: string, { seconds, gflops }: Timing, note: string): string[] => [
    label,
    `${formatFigure(1000 * seconds)} ms`,
    `${formatFigure(gflops)} GFLOP/s`,
    formatRatio(plain.seconds, seconds),
    note,
  ];
  const table = formatTable([
    row('Plain loops', plain, `JavaScript, one thread${estimated ? ', estimated from a part' : ''}`),
    row('Untiled', untiled, `${backend}, no cache blocks`),
    row('Tiled', tiled, `${backend}, blocks of ${formatByName(plan.tile)}`),
  ]);
  const threads = `${plan.threads} ${plan.threads === 1 ? 'thread' : 'threads'}`;
  return {
    json: { ...nest, dtype, backend, threads: plan.threads, tile: plan.tile, plain, untiled, tiled },
    text: `${nest.subscripts} with ${formatByName(nest.loops)}, ${dtype}, ${threads}\n\n${table}`,
  };
}

function runOptions(args: Arguments): RunOptions {
  const name = args.options.get('--backend') ?? 'auto';
  const backend = BACKENDS.find((known) => known === name);
  if (!backend) refuse(`Option --backend is ${quote(name)}. Use ${BACKENDS.join(', ')}.`);
  return { backend, threads: countOption(args, '--threads'), M: wordsOption(args, '--memory') };
}

function product(values: readonly number[]): number {
  return values.reduce((a, b) => a * b, 1);
}

/** The first run is asynchronous, to report its progress. It counts only if it is too long to repeat. */
function timeNest(nest: CompiledNest, stage: string, progress: Stream): Promise<number> {
  return withProgress(progress, stage, async (onProgress) => {
    const start = performance.now();
    await nest.runAsync({}, { onProgress });
    const elapsed = performance.now() - start;
    return elapsed > 10 * REPEAT_MS ? elapsed / 1000 : bestSeconds(() => nest.run());
  });
}

/** A part of the nest keeps its inner loops whole, so that it meets the caches as the whole nest would. */
function timePlainLoops(
  workload: Workload,
  bounds: readonly number[],
): { seconds: number; estimated: boolean } {
  const extents = bounds.map((bound, loop) =>
    Math.min(Math.max(Math.floor(PLAIN_ITERATIONS / product(bounds.slice(loop + 1))), 1), bound),
  );
  const scale = product(bounds) / product(extents);
  return { seconds: scale * bestSeconds(() => workload.plainLoops(extents)), estimated: scale > 1 };
}

function bestSeconds(run: () => unknown): number {
  const deadline = performance.now() + REPEAT_MS;
  let best = Infinity;
  for (let repeat = 0, end = 0; repeat < MOST_REPEATS && end < deadline; repeat++) {
    const start = performance.now();
    run();
    end = performance.now();
    best = Math.min(best, end - start);
  }
  return best / 1000;
}

function checkAgreement(found: Words, expected: Words, what: string): void {
  const cell = found.findIndex((value, i) => value !== expected[i]);
  if (cell < 0) return;
  throw new NestError(
    'BACKEND_FAILED',
    `Cell ${cell} is ${expected[cell]} from the tiled nest but ${found[cell]} from the ${what}. Please report this command line as a bug.`,
  );
}
