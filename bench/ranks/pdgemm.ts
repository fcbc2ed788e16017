/** ScaLAPACK's pdgemm on OpenBLAS, through the driver in `pdgemm.c`. */
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { Absent } from '../harness/suite.ts';
import { openBlas } from '../peers/openblas.ts';
import { besideThisFile, onThisHost, outputsOf } from './launch.ts';
import { checkedCells, checkSamples, type Product } from './problems.ts';

export interface Tuning {
  /** Of the grid of ranks. */
  readonly gridRows: number;
  /** The side of the blocks that are dealt out cyclically. */
  readonly block: number;
  /** What `PILAENV` returns. */
  readonly panel: number;
}

/** ScaLAPACK's own `PILAENV` returns this on every machine. */
export const STOCK_PANEL = 32;

/** For each tuning, the seconds of each call. All run in one job, and a wrong result throws. */
export type Pdgemm = (
  problem: Product,
  ranks: number,
  tunings: readonly Tuning[],
  calls: number,
) => Promise<number[][]>;

export function buildPdgemm(folder: string): Pdgemm {
  // This leaves the environment, which the ranks inherit, as OpenBLAS needs it for its best kernels.
  openBlas();
  const program = join(folder, 'pdgemm');
  // Linked by name, OpenBLAS comes before whichever BLAS is the system's default.
  const libraries = ['-Wl,--no-as-needed', '-l:libopenblas.so.0', '-lscalapack-openmpi'];
  const words = ['-O2', besideThisFile('pdgemm.c'), '-o', program, ...libraries];
  const { status, stderr } = spawnSync('mpicc.openmpi', words, { encoding: 'utf8' });
  if (status !== 0)
    throw new Absent(`Run \`apt install libscalapack-openmpi-dev libopenmpi-dev\`. ${stderr ?? ''}`.trim());

  const launch = onThisHost({ OPENBLAS_NUM_THREADS: '1', OMP_NUM_THREADS: '1' });
  return async (problem, ranks, tunings, calls) => {
    const sizes = [problem.i, problem.j, problem.k, calls].map(String);
    const choices = tunings.map(({ gridRows, block, panel }) => [gridRows, block, panel].join());
    const [output] = await outputsOf(launch, ranks, [
      program,
      ...sizes,
      checkedCells(problem).join(),
      ...choices,
    ]);
    return output
      .trim()
      .split('\n')
      .map((line) => {
        const { seconds, samples } = JSON.parse(line) as { seconds: number[]; samples: number[] };
        checkSamples(problem, samples, 'pdgemm');
        return seconds;
      });
  };
}
