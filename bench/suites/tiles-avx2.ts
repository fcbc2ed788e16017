import type { Suite } from '../harness/suite.ts';
import { TILE_STUDY } from '../workloads/tile-study.ts';

export default {
  ...TILE_STUDY,
  title: 'What the planner is worth with AVX2 only',
  method:
    'The same comparison with `NESTILE_MAX_ISA=avx2`, which leaves the kernel 16 registers of 8 ' +
    'lanes. It shows whether the planner is fitted to one CPU.',
  threads: process.arch === 'x64' ? [1] : [],
  env: { NESTILE_MAX_ISA: 'avx2', NESTILE_CFLAGS: '-march=haswell' },
} satisfies Suite;
