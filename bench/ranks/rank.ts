/** The program of each rank: `rank <folder> <trials>` runs the trials in turn, and prints its accounts of them. */
import { join } from 'node:path';
import { createNpy, type FileArray, readNpy } from 'nestile/io';
import { connect, type DistributedArray } from 'nestile/mpi';
import { readCounter } from './counters.ts';
import { barrier, type Operand, placeOperands } from './operands.ts';
import { checkedCells, SOFTENING_SQUARED } from './problems.ts';
import type { Account, Trial } from './trial.ts';

const [folder, trials] = process.argv.slice(2);
const world = connect();
const pathOf = (output: string): string => join(folder, `${output}.npy`);

/** The results are files if the operands are, and otherwise distributed. */
function call(
  { problem, layout, split }: Trial,
  [first, second]: readonly Operand[],
): Record<string, Operand> {
  const output = (name: string, index: string, shape: number[]): { index: string; into?: FileArray } =>
    layout === 'files' ? { index, into: createNpy(pathOf(name), shape) } : { index };
  const options = { threads: 1, split };
  if (problem.kind === 'product') {
    return world.runNest(
      {
        inputs: { a: [first, 'i,k'], b: [second, 'k,j'] },
        outputs: { c: output('c', 'i,j', [problem.i, problem.j]) },
      },
      ({ a, b }) => a * b,
      options,
    );
  }
  const [x, y, z] = ['x', 'y', 'z'].map((name) => output(name, 'i', [problem.bodies]));
  return world.runNest(
    {
      inputs: { here: [first, 'i,:'], there: [first, 'j,:'], mass: [second, 'j,0'], soft: SOFTENING_SQUARED },
      outputs: { x, y, z },
    },
    ({ here, there, mass, soft }) => {
      const dx = there[0] - here[0];
      const dy = there[1] - here[1];
      const dz = there[2] - here[2];
      const squared = soft + dx * dx + dy * dy + dz * dz;
      const strength = mass / (squared * Math.sqrt(squared));
      return { x: strength * dx, y: strength * dy, z: strength * dz };
    },
    options,
  );
}

function samplesOf({ problem, layout }: Trial, results: Record<string, Operand>): number[] | undefined {
  const wholes = Object.entries(results).map(([name, result]) => {
    if (layout !== 'files') return world.gather(result as DistributedArray);
    return world.rank === 0 ? readNpy(pathOf(name)) : undefined;
  });
  const outputs = wholes.flatMap((whole) => (whole ? [whole.data as Float64Array] : []));
  if (outputs.length === 0) return undefined;
  const { length } = outputs[0];
  return checkedCells(problem).map((cell) => outputs[Math.floor(cell / length)][cell % length]);
}

function run(trial: Trial): Account {
  const operands = placeOperands(world, trial, folder);
  const count = (): number => (trial.counter ? readCounter(trial.counter) : 0);
  const seconds: number[] = [];
  let results: Record<string, Operand> = {};
  let counted = 0;
  while (seconds.length < trial.calls) {
    const before = count();
    barrier(world);
    const start = performance.now();
    results = call(trial, operands);
    barrier(world);
    seconds.push((performance.now() - start) / 1000);
    counted = count() - before;
    // Otherwise a quicker rank's next messages could be counted.
    barrier(world);
  }
  return { seconds, counted, lastRun: world.lastRun!, samples: samplesOf(trial, results) };
}

console.log(JSON.stringify((JSON.parse(trials) as Trial[]).map(run)));
