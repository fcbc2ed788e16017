/** Arguments: a folder, the first seed and the number of nests. */
import { connect } from '../../../runtime/mpi/index.ts';
import { tryNest } from '../../support/rank-nests.ts';

const [folder, first, count] = process.argv.slice(2);
const world = connect();
const outcomes = Array.from({ length: Number(count) }, (_, i) =>
  tryNest(world, Number(first) + i, folder, ['jit', 'js', 'js', 'wasm'][i % 4]),
);
const reports = outcomes.filter((outcome) => typeof outcome !== 'string');
console.log(
  JSON.stringify({
    faults: outcomes.filter((outcome) => typeof outcome === 'string'),
    received: reports.reduce((total, { received }) => total + received[world.rank], 0),
  }),
);
