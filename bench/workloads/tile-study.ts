/** What the planner's tile is worth: one nest and one inner kernel, under other cache blocks. */
import { detectMachine, type NestPlan, type RunOptions } from 'nestile';
import { defaultBackend } from '../harness/backend.ts';
import type { Contender, Suite } from '../harness/suite.ts';
import { timeRound } from '../harness/timing.ts';
import { formatTile, nestProduct, product, productCase, type Operands } from './product.ts';

type Tile = NestPlan['tile'];

// prettier-ignore
const SHAPES = [
  [1000, 1000, 1000], [1024, 1024, 1024], [1500, 3072, 128], [1500, 128, 1280], [700, 35, 2048],
  [16, 2048, 2048], [2048, 2048, 16], [12544, 64, 32], [196, 512, 512], [49, 1024, 1024], [256, 256, 16384],
].map(([m, n, k]) => product(m, n, k));

const GRID = [64, 256, 1024, Infinity];
const SCREENING_SECONDS = 0.002;
const FINALISTS = 3;

/** A whole number of register tiles, or the whole loop. */
function fitted({ loops, registerTile }: NestPlan, size: (loop: string) => number): Tile {
  const fit = ([loop, bound]: [string, number]): [string, number] => {
    const step = registerTile[loop] ?? 1;
    return [loop, Math.min(bound, step * Math.max(1, Math.round(size(loop) / step)))];
  };
  return Object.fromEntries(Object.entries(loops).map(fit));
}

/** The classical tile: three square blocks of f32 that fill L2. */
function cube(plan: NestPlan): Tile {
  const side = Math.sqrt(detectMachine().cache.l2 / Float32Array.BYTES_PER_ELEMENT / 3);
  return fitted(plan, () => side);
}

/** A coarse grid, and the planner's tile with each side halved or doubled. */
function candidates(plan: NestPlan): Tile[] {
  const loops = Object.keys(plan.loops);
  const grid = loops.reduce<Tile[]>(
    (tiles, loop) => tiles.flatMap((tile) => GRID.map((size) => ({ ...tile, [loop]: size }))),
    [{}],
  );
  const near = loops.flatMap((loop) =>
    [0.5, 2].map((by) => ({ ...plan.tile, [loop]: plan.tile[loop] * by })),
  );
  const tiles = [...grid, ...near].map((tile) => fitted(plan, (loop) => tile[loop]));
  return [...new Map(tiles.map((tile) => [formatTile(tile), tile])).values()];
}

/** The few that a quick pass finds fastest. They are then timed afresh, so that luck does not pick the winner. */
async function sweep(operands: Operands, options: RunOptions, plan: NestPlan): Promise<Contender[]> {
  let leaders: { contender: Contender; seconds: number }[] = [];
  for (const tile of candidates(plan)) {
    const contender = nestProduct(operands, { ...options, tile });
    const first = await contender.time(1);
    const seconds = Math.min(first, await timeRound(contender, first, SCREENING_SECONDS));
    leaders = [...leaders, { contender, seconds }].sort((a, b) => a.seconds - b.seconds).slice(0, FINALISTS);
  }
  return leaders.map(({ contender }) => contender);
}

export const TILE_STUDY = {
  unit: 'GFLOP/s',
  cases: SHAPES.map((shape) =>
    productCase(shape, (operands, threads) => {
      const options = { backend: defaultBackend(), threads } as const;
      const plan = (): NestPlan => nestProduct(operands, options).plan;
      return {
        planner: () => nestProduct(operands, options),
        'no blocking': () => ({ ...nestProduct(operands, { ...options, tile: false }), note: undefined }),
        'no L1 limit': () => ({
          ...nestProduct(operands, { ...options, cache: { l1: detectMachine().cache.l2 } }),
          note: undefined,
        }),
        cube: () => ({ ...nestProduct(operands, { ...options, tile: cube(plan()) }), note: undefined }),
        sweep: () => sweep(operands, options, plan()),
      };
    }),
  ),
  comparisons: [
    { subject: 'planner', against: ['no blocking'] },
    { subject: 'planner', against: ['no L1 limit'] },
    { subject: 'planner', against: ['cube'] },
    { subject: 'planner', against: ['sweep'], target: { least: 0.9 } },
  ],
} satisfies Partial<Suite>;
