/** Argument: a folder that every rank sees. Prints what some runs give or throw. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { toArray } from '../../../runtime/index.ts';
import { createNpy, openNpy, readNpy } from '../../../runtime/io/index.ts';
import { connect } from '../../../runtime/mpi/index.ts';

const [, , folder] = process.argv;
const world = connect();
const itself = ({ x }) => x;
const noise = (rows, columns) => ({
  data: Float32Array.from({ length: rows * columns }, (_, i) => Math.sin(i)),
  shape: [rows, columns],
});
const summing = (x, output = {}) => ({
  inputs: { x: [x, 'i,k'] },
  outputs: { y: { index: 'i', ...output } },
});

function thrownBy(call) {
  try {
    call();
  } catch (error) {
    return `${error.code}: ${error.message}`;
  }
}

const path = join(folder, 'y.npy');
const x = world.fromRoot(noise(8, 3000));
const sums = () =>
  world.runNest(summing(x, { into: new Float32Array(8) }), itself, { split: { k: world.size } });
const report = { sums: [sums(), sums()].map(({ y }) => [...y]) };

const counts = { nonFinite: 0 };
world.runNest(summing(x, { counts }), ({ x }) => x / 0, { split: { i: 2, k: 2 } });
report.nonFinite = counts.nonFinite;

world.runNest(summing(x, { into: createNpy(path, [8], 'float32') }), itself);
const before = toArray(readNpy(path));
const failLast = ({ x }) => {
  if (world.rank === world.size - 1) throw new RangeError('the last');
  return x;
};
report.thrown = thrownBy(() => world.runNest(summing(x, { into: createNpy(path, [8]) }), failLast));
report.isUntouched = `${toArray(openNpy(path))}` === `${before}`;

const onRank1 = (odd, usual) => (world.rank === 1 ? odd : usual);
report.oneIndex = thrownBy(() => world.runNest(summing(x, { index: onRank1('i,i', 'i') }), itself));
report.shapes = thrownBy(() => world.runNest(summing(noise(8, onRank1(5, 6))), itself));
report.callbacks = thrownBy(() =>
  world.runNest(
    summing(x),
    onRank1(({ x }) => -x, itself),
  ),
);
report.splits = thrownBy(() => world.runNest(summing(x), itself, { split: onRank1({ i: 2 }, { k: 2 }) }));
report.memory = thrownBy(() => world.runNest(summing(x), itself, { memory: onRank1(4, 2 ** 20) }));
report.files = readdirSync(folder);
console.log(JSON.stringify(report));
