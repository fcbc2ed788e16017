/** Files that all ranks fill. Rank 0 makes a draft of each, and publishes it once every rank has written its cells. */
import type { Nest } from '../../src/nest/nest.ts';
import { FileStore } from '../io/file-store.ts';
import { storeUses } from '../run/blocks/carrier.ts';
import type { Peers } from './peers.ts';

export function withSharedDrafts(peers: Peers, nest: Nest, fill: () => void): void {
  const files = storeUses(nest).flatMap(({ store, access }) =>
    store instanceof FileStore && access !== 'read' ? [{ store, access }] : [],
  );
  if (files.length === 0) return fill();
  const isLeader = peers.rank === 0;
  const release = (succeeded: boolean): void => files.forEach(({ store }) => store.release(succeeded));
  try {
    const [drafts] = peers.agree(isLeader ? files.map(({ store, access }) => store.lead(access)) : []);
    if (!isLeader) files.forEach(({ store }, i) => store.follow(drafts[i]));
    fill();
    peers.agree('written');
    if (isLeader) release(true);
    peers.agree('published');
    release(true);
  } finally {
    release(false);
  }
}
