import type { Suite } from '../harness/suite.ts';
import { TILE_STUDY } from '../workloads/tile-study.ts';

export default {
  ...TILE_STUDY,
  title: 'What the planner is worth',
  method:
    "One product nest on the default backend under five choices of cache block: the planner's, `tile: false`, the planner's " +
    'for an L1 as large as L2, the cube of side √(M/3) for L2, and the best of a sweep through the `tile` option. ' +
    "The sweep tries sides of 64, 256, 1024 and the whole loop in every combination, and the planner's tile with " +
    'each side halved or doubled.',
  threads: [1],
} satisfies Suite;
