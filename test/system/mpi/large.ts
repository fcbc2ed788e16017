/** Rank 0 serves an array of as many bytes as the argument says to every other rank. */
import { connectPeers } from '../../../runtime/mpi/connect.ts';
import { fromRoot } from '../../../runtime/mpi/distribute.ts';
import { Exchange } from '../../../runtime/mpi/exchange.ts';

const MARK_EVERY = 65_521;

const peers = connectPeers();
const length = Number(process.argv[2]) / 8;
const data = new Float64Array(length);
// Pages that are only read take no memory.
if (peers.rank === 0) for (let i = length - 1; i >= 0; i -= MARK_EVERY) data[i] = i;
const store = fromRoot(peers, data).data;
const exchange = new Exchange(peers, [store]);

const [start, peak] = [performance.now(), process.resourceUsage().maxRSS];
const block = { data, dtype: 'float64', shape: [length], stride: [1], offset: 0 };
peers.together('serving', () => {
  if (peers.rank > 0) exchange.fetch([{ store, origin: [0], block }]);
  exchange.settle();
});
const [seconds, grown] = [(performance.now() - start) / 1000, (process.resourceUsage().maxRSS - peak) * 1024];

let isRight = true;
for (let i = length - 1; i >= 0; i -= MARK_EVERY) isRight &&= data[i] === i;
console.log(
  JSON.stringify({ received: exchange.received, ranksOnHost: peers.ranksOnHost, isRight, seconds, grown }),
);
