/** A rank that fetches and gathers, checks what it gets, and reports counts. */
import assert from 'node:assert/strict';
import { forEachPoint, product, range, sum } from '../../../src/nest/lists.ts';
import { rowMajor } from '../../../src/nest/view.ts';
import { connectPeers } from '../../../runtime/mpi/connect.ts';
import { fromBlocks, fromRoot } from '../../../runtime/mpi/distribute.ts';
import { present } from '../../../runtime/mpi/distributed.ts';
import { Exchange } from '../../../runtime/mpi/exchange.ts';
import { gather } from '../../../runtime/mpi/gather.ts';
import { seededRandom } from '../../support/random.ts';
import { expectedData, randomStore, randomWant } from '../../support/random-layout.ts';

const peers = connectPeers();
const { rank, size } = peers;

function foreignBytes({ store, origin, block }) {
  let own = 0;
  forEachPoint(block.shape, (point) => {
    const holds = (box) =>
      point.every((at, axis) => {
        const within = origin[axis] + at - box.origin[axis];
        return within >= 0 && within < box.extents[axis];
      });
    if (store.pieces[rank].some(holds)) own++;
  });
  return (product(block.shape) - own) * block.data.BYTES_PER_ELEMENT;
}

function fetchRandomBoxes(seed) {
  const stores = [randomStore(2 * seed, peers), randomStore(2 * seed + 1, peers)];
  const random = seededRandom(seed * size + rank);
  const rounds = range(random.int(0, 3)).map(() =>
    range(random.int(0, 3)).map(() => randomWant(random, random.pick(stores))),
  );
  const exchange = new Exchange(peers, stores);
  peers.together('random boxes', () => {
    for (const wants of rounds) exchange.fetch(wants);
    exchange.settle();
  });
  for (const want of rounds.flat()) assert.deepEqual(want.block.data, expectedData(want), `seed ${seed}`);
  assert.equal(exchange.received, sum(rounds.flat().map(foreignBytes)));

  const [store] = stores;
  const whole = gather(peers, present(store));
  if (rank > 0) assert.equal(whole, undefined);
  else {
    const [data, { shape }] = [whole.data.bits ?? whole.data, store];
    const block = { data, shape, stride: rowMajor(shape), offset: 0 };
    assert.deepEqual(data, expectedData({ store, origin: shape.map(() => 0), block }));
  }
  return exchange.received;
}

/** Every rank sends to every other at once, with more messages than fit the window. */
function transposeAmongAll() {
  const [rows, columns] = [700, 1000];
  const data = Float64Array.from({ length: rows * columns }, (_, i) => rank * rows * columns + i);
  const shape = [size * rows, columns];
  const store = fromBlocks(peers, { data, shape: [rows, columns] }, { shape, origin: [rank * rows, 0] }).data;
  const block = {
    data: new Float64Array(store.length),
    dtype: 'float64',
    shape,
    stride: [1, shape[0]],
    offset: 0,
  };
  peers.together('transposing', () => new Exchange(peers, [store]).fetch([{ store, origin: [0, 0], block }]));
  return block.data.every((value, i) => value === (i % shape[0]) * columns + Math.floor(i / shape[0]));
}

function gatherRanked() {
  // Rank 1 has nothing, and its empty block has another type.
  const own = rank === 1 ? [] : Int32Array.of(10 * rank);
  const indices = fromBlocks(peers, own, { shape: [size - 1], origin: [Math.max(rank - 1, 0)] });
  const values = fromRoot(peers, rank === 0 ? [0.5, 1.5] : 'ignored');
  const ranked = gather(peers, { values, indices });
  return ranked && { values: [...ranked.values.data], indices: [...ranked.indices.data] };
}

console.log(
  JSON.stringify({
    rank,
    size,
    ranksOnHost: peers.ranksOnHost,
    isOnePerProcess: connectPeers() === peers,
    // Around the length at which a round needs a second collective.
    agreed: range(60).every((extra) => {
      const textOf = (rank) => 'é'.repeat(rank) + 'x'.repeat(170 + extra);
      return peers.agree(textOf(rank)).every((text, from) => text === textOf(from));
    }),
    received: sum(range(60).map(fetchRandomBoxes)),
    transposed: transposeAmongAll(),
    ranked: gatherRanked(),
  }),
);
