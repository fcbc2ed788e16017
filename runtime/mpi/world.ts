/** The ranks of a job, as a program sees them. */
import type { InputArray } from '../../src/nest/array-types.ts';
import type { CallbackFor, InputSpecs, NestSpec, Ranking } from '../../src/nest/spec.ts';
import { connectPeers } from './connect.ts';
import { type BlockPlacement, fromBlocks, fromRoot } from './distribute.ts';
import type { DistributedArray } from './distributed.ts';
import { gather, type Gathered } from './gather.ts';
import type { WorldOptions } from './options.ts';
import type { Peers } from './peers.ts';
import { runOnRanks, type RunReport } from './run.ts';

/** The outputs by name: each `into`, or else a distributed array. */
export type WorldResults<Outputs> = {
  -readonly [Name in keyof Outputs]: Outputs[Name] extends { readonly into: infer Into extends object }
    ? Into
    : Outputs[Name] extends { readonly reduce: { readonly smallest: number } | { readonly largest: number } }
      ? Ranking<DistributedArray, DistributedArray>
      : DistributedArray;
};

/** Every rank must make the same calls, in the same order. A call returns on all ranks, or throws on all. */
export interface World {
  readonly rank: number;
  readonly size: number;
  /** Of the latest `runNest` that succeeded. It is the same on every rank. */
  readonly lastRun: RunReport | undefined;
  /** Runs a nest, each rank taking one rectangle of its iterations. */
  runNest<
    const Inputs extends InputSpecs = Record<never, never>,
    const Outputs = object,
    Declared extends string = never,
    Inits = unknown,
  >(
    spec: NestSpec<Inputs, Outputs, Declared, Inits>,
    fn: NoInfer<CallbackFor<Inputs, Outputs, Declared>>,
    options?: WorldOptions,
  ): WorldResults<Outputs>;
  /** Rank 0's array, which stays there until a run asks for its blocks. What other ranks pass is ignored. */
  fromRoot(array: InputArray | undefined): DistributedArray;
  /** One array, made of a block from each rank. */
  fromBlocks(local: InputArray, placement: BlockPlacement): DistributedArray;
  /** A result as ordinary arrays on rank 0, and `undefined` on the others. */
  gather<Given>(array: Given): Gathered<Given> | undefined;
}

let world: World | undefined;

/** Joins the MPI job that started this process. With no launcher it is a world of one, which needs no MPI. */
export function connect(): World {
  return (world ??= worldOf(connectPeers()));
}

function worldOf(peers: Peers): World {
  let lastRun: RunReport | undefined;
  return {
    rank: peers.rank,
    size: peers.size,
    get lastRun() {
      return lastRun;
    },
    runNest(spec: unknown, fn: unknown, options: unknown) {
      const { results, report } = peers.together('runNest', () => runOnRanks(peers, spec, fn, options));
      lastRun = report;
      return results as never;
    },
    fromRoot: (array) => fromRoot(peers, array),
    fromBlocks: (local, placement) => fromBlocks(peers, local, placement),
    gather: (array) => gather(peers, array),
  };
}
