/** Rank 2 ends as the argument says, while the others wait for it. */
import { connectPeers } from '../../../runtime/mpi/connect.ts';

const [, , ending] = process.argv;
const peers = connectPeers();

const ENDINGS = {
  status: () => process.exit(3),
  early: () => process.exit(0),
  uncaught() {
    throw new Error('the reason');
  },
  rejection: () => Promise.reject(new Error('the reason')),
  signal: () => process.kill(process.pid, 'SIGKILL'),
  hangUp: () => process.kill(process.pid, 'SIGHUP'),
};

if (ending === 'truncated') {
  // Rank 2 makes room for less than rank 0 sends, and would carry on for ever.
  const only = (peer, length) =>
    Array.from({ length: peers.size }, (_, rank) =>
      rank === peer
        ? [{ data: new Uint8Array(length), dtype: 'uint8', shape: [length], stride: [1], offset: 0 }]
        : [],
    );
  try {
    peers.transfer(only(peers.rank === 0 ? 2 : -1, 16), only(peers.rank === 2 ? 0 : -1, 8));
  } catch (error) {
    console.log(`${error.code}: ${error.message}`);
    setInterval(() => {}, 1000);
  }
} else if (peers.rank === 2) ENDINGS[ending]();

if (peers.rank !== 2) peers.agree('waiting');
