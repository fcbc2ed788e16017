/** Runs a rank's share of a stage. Where ranks share reductions, each finishes a slice of the cells from all their states. */
import type { Body } from '../../src/body/graph.ts';
import { range, volume } from '../../src/nest/lists.ts';
import type { Nest } from '../../src/nest/nest.ts';
import type { Box } from '../../src/schedule/chunk.ts';
import { type Access, blockCount, blocksOf, touchedBy, within } from '../../src/schedule/memory/blocks.ts';
import type { States } from '../../src/schedule/memory/passes.ts';
import type { CutSchedule, MemorySchedule } from '../../src/schedule/memory/schedule.ts';
import { type Shares, sliceOf } from '../../src/schedule/memory/shares.ts';
import { wordArray } from '../../src/schedule/memory/states.ts';
import type { Task } from '../host/task.ts';
import type { BlockedRun } from '../run/blocks/run.ts';
import { CutReduction, runStage } from '../run/blocks/stage-run.ts';
import { boxOf, type Piece } from './boxes.ts';
import { DistributedStore } from './distributed.ts';
import type { Peers } from './peers.ts';
import type { RankResults } from './rank-results.ts';
import type { RankTransport } from './rank-transport.ts';

/** One rank's part in one run. */
interface RankRun {
  readonly peers: Peers;
  readonly shares: Shares;
  readonly nest: Nest;
  readonly body: Body;
  readonly run: BlockedRun;
  readonly transport: RankTransport;
  readonly results: RankResults;
}

export function* runShare(rank: RankRun, schedule: MemorySchedule): Task<void> {
  const { peers, shares, nest, body, run, results } = rank;
  const { stage, cut } = schedule;
  const share = shares.of(peers.rank);
  if (cut && volume(shares.parts, stage.reduced) > 1) yield* runSharedReductions(rank, schedule, cut);
  else if (share) yield* runStage(run, results.into(nest, stage, share), body, schedule, share);
}

/** Every rank takes as many turns as the one with the most blocks of cells, since each turn is collective. */
function* runSharedReductions(rank: RankRun, schedule: MemorySchedule, cut: CutSchedule): Task<void> {
  const { peers, shares, nest, body, run, transport, results } = rank;
  const { stage, block } = schedule;
  const share = shares.of(peers.rank);
  const [part, sharers] = [shares.partOf(peers.rank, stage), volume(shares.parts, stage.reduced)];
  const own = share && blocksOf(share, block, stage.parallel);
  run.arena.clear();
  const reduction = new CutReduction(run, nest, body, schedule, cut);

  for (let turn = blockCount(shares, block, stage.parallel); turn > 0; turn--) {
    const cells: Box | undefined = own?.next().value;
    const states = cells && (yield* reduction.reduce(cells));
    transport.settle();
    const pooled = cut.reducers.map((reducer, output) => {
      const whole = wordArray(nest, body, stage.outputs[output], sharers);
      const local = range(reducer.init.length).map((word) =>
        cells && states ? [pieceOf(states[output].words[word], cells, part)] : [],
      );
      return { reducer, words: distribute(peers, whole, local) };
    });
    transport.offer(pooled.flatMap(({ words }) => words.map(({ view }) => view.store as DistributedStore)));
    const slice = cells && sliceOf(cells, stage, part, sharers);
    if (slice) yield* reduction.finish(results.into(nest, stage, slice), slice, pooled);
    // The next turn overwrites the states.
    transport.settle();
  }
}

function pieceOf(word: Access, cells: Box, part: number): Piece {
  const box = touchedBy(word, cells);
  return { origin: box.origin.with(0, part), view: within(word.view, box) };
}

/** The words of one output, each of which has the same boxes. */
function distribute(
  peers: Peers,
  { view, subscripts }: Access,
  local: readonly Piece[][],
): States[number]['words'] {
  const boxes = peers.agree(local[0].map(boxOf));
  return local.map((pieces) => ({
    subscripts,
    view: { ...view, store: new DistributedStore(view.shape, view.dtype, boxes, pieces) },
  }));
}
