/** Runs one nest on all the ranks: agree on it, split it, run this rank's share, and collect the results. */
import { createHash } from 'node:crypto';
import { sourceOf } from '../../src/body/language/syntax.ts';
import { NestError } from '../../src/nest/errors.ts';
import { type Callback, type Nest, viewsOf } from '../../src/nest/nest.ts';
import { checkCallback, parseSpec } from '../../src/nest/parse.ts';
import { checkBounds } from '../../src/nest/view.ts';
import { withPaddingStored } from '../../src/schedule/memory/padded.ts';
import { Shares } from '../../src/schedule/memory/shares.ts';
import { checkTileAndBlock } from '../api/options.ts';
import { sizelessSignature } from '../compile/layout-signature.ts';
import { select } from '../compile/select.ts';
import { perform } from '../host/task.ts';
import { Carrier } from '../run/blocks/carrier.ts';
import type { BlockedExecutable, BlockedProgram } from '../run/blocks/executable.ts';
import { BlockedRun } from '../run/blocks/run.ts';
import type { Transport } from '../run/blocks/transport.ts';
import { checkArrays, type Job, type Results, scalarsOf } from '../run/job.ts';
import { DistributedStore, RANKS, wholeStoreOf } from './distributed.ts';
import { checkWorldOptions, partsFor, shareOfHost } from './options.ts';
import type { Peers } from './peers.ts';
import { withSharedDrafts } from './rank-files.ts';
import { leastReceived, withLocalPieces } from './rank-inputs.ts';
import { withKeysChecked } from './rank-keys.ts';
import { RankResults } from './rank-results.ts';
import { runShare } from './rank-stage.ts';
import { RankTransport } from './rank-transport.ts';

/** What a run on ranks did. Each list is by rank, and in bytes. */
export interface RunReport {
  /** Into how many parts each loop was cut. */
  readonly split: Readonly<Record<string, number>>;
  /** From files and from other ranks, as counted while they came. */
  readonly received: readonly number[];
  /** The least that any schedule of the rank's share could receive, given its memory and what it held. */
  readonly least: readonly number[];
  /** To files. */
  readonly written: readonly number[];
}

/** A call that every rank has compiled alike. */
interface AgreedCall {
  readonly job: Job;
  readonly program: BlockedProgram;
  readonly shares: Shares;
  readonly distributed: readonly DistributedStore[];
}

export function runOnRanks(
  peers: Peers,
  spec: unknown,
  fn: unknown,
  options: unknown,
): { results: Results; report: RunReport } {
  const call = agreeOn(peers, spec, fn, options);
  const { job, program, shares } = call;
  const results = new RankResults(peers, job.nest);
  const { read, written } = runOwnShare(peers, call, results);
  const presented = results.present();

  const share = shares.of(peers.rank);
  const least = share ? leastReceived(job.nest, program.body, share, program.memory) : 0;
  const all = peers.agree({ received: read + results.received, least, written });
  job.supervision?.onProgress?.(1);
  const report = {
    split: Object.fromEntries(job.nest.loops.map(({ name }, loop) => [name, shares.parts[loop]])),
    received: all.map(({ received }) => received),
    least: all.map(({ least }) => least),
    written: all.map(({ written }) => written),
  };
  return { results: presented, report };
}

function agreeOn(peers: Peers, spec: unknown, fn: unknown, given: unknown): AgreedCall {
  const { split, onProgress, ...options } = checkWorldOptions(given);
  const nest = parseSpec(spec, options.precision, Infinity);
  const callback = checkCallback(fn);
  checkTileAndBlock(options, nest);
  const shares = new Shares(nest, partsFor(nest, split, peers.size));
  const distributed = nest.inputs.flatMap(({ name, view }) => wholeStoreOf(view, `Input '${name}'`) ?? []);

  const own = shareOfHost(peers.ranksOnHost);
  const memory = Math.min(...peers.agree(options.memory ?? own.memory));
  const rank = { parts: shares.parts, cores: own.cores };
  const { executable, analysis, slips } = perform(select(nest, callback, { ...options, memory, rank }, true));
  const { program } = executable as BlockedExecutable;
  checkAlike(peers, nest, callback, shares, program);

  const job: Job = {
    nest,
    callback,
    scalars: scalarsOf(nest, analysis?.body ? analysis.found : []),
    results: [],
    supervision: onProgress && { onProgress },
    mayBlock: true,
  };
  return { job: slips?.guard(job) ?? job, program, shares, distributed };
}

function runOwnShare(peers: Peers, call: AgreedCall, results: RankResults): Transport['moved'] {
  const { job, program, shares, distributed } = call;
  const { body, kernels, schedules } = program;
  const transport = new RankTransport(peers, distributed);
  const carrier = new Carrier([[RANKS, transport]]);
  const share = shares.of(peers.rank);
  const checked = withKeysChecked(results.nest, share, transport);
  const nest = share ? withLocalPieces(withPaddingStored(checked), share) : checked;
  const checkOwnArrays = (): void => {
    checkArrays(job.nest);
    for (const { view } of distributed.flatMap(({ local }) => local))
      checkBounds(view, "This rank's part of a distributed array");
  };
  withSharedDrafts(peers, job.nest, () => {
    const run = new BlockedRun(job, kernels, schedules, carrier, checkOwnArrays);
    const rank = { peers, shares, nest, body, run, transport, results };
    perform(run.around(schedules.map((schedule) => runShare(rank, schedule))));
  });
  return carrier.moved;
}

/** Ranks that differed in any of this would mix unlike states, or leave cells unfilled. */
function checkAlike(
  peers: Peers,
  nest: Nest,
  callback: Callback,
  { parts }: Shares,
  { body, schedules }: BlockedProgram,
): void {
  const digest = (facts: unknown): string =>
    createHash('sha256').update(JSON.stringify(facts)).digest('base64');
  const all = peers.agree({
    nests: digest([
      sizelessSignature(nest, {}, sourceOf(callback)),
      nest.loops,
      nest.where,
      nest.outputs.map(({ results }) => results[0].shape),
      viewsOf(nest).map(({ shape, store }) => [shape, store && store instanceof DistributedStore]),
    ]),
    'options or backends': digest([
      parts,
      body.precision,
      schedules.map(({ block, cut }) => [block, cut?.reducers.map(({ key }) => key)]),
    ]),
  });
  for (const what of ['nests', 'options or backends'] as const) {
    const other = all.findIndex((facts) => facts[what] !== all[0][what]);
    if (other >= 0)
      throw new NestError(
        'BAD_SPEC',
        `Ranks 0 and ${other} have different ${what}. Give every rank the same call.`,
      );
  }
}
