/**
 * Drops loops of length 1, and fuses loops that are contiguous in everything that uses them. A pointwise
 * convolution then is a three-loop nest, and nests that differ only in how they name their axes share a kernel.
 */
import { type Body, type Expr, nodesOf } from '../body/graph.ts';
import { reducerFor } from '../body/reducers/table.ts';
import { product, range, volume } from '../nest/lists.ts';
import { boundsOf, isPositional, type Nest, reachOf, reducedLoops, supportOf } from '../nest/nest.ts';
import { rowMajor } from '../nest/view.ts';
import { withBinLoops } from './bins.ts';
import { coefficientOf, strideAlong } from './flat-nest.ts';
import type { Axis, Counter, FlatLoop, FlatNest, FlatOutput, Lookup } from './flat-nest.ts';
import type { NestLoop, NestOutput, Operand } from './flat-nest.ts';
import {
  earlierOperand,
  inputOperands,
  isPlain,
  plainAxis,
  resultOperands,
  inMemoryOrder,
} from './operands.ts';
import { isWindowOver, withWindowJoined } from './windows.ts';

/** The user's loops that become one flat loop, outermost first. */
type LoopGroup = readonly NestLoop[];

/** What one kernel does of a nest that runs a block at a time. A run says where the block starts. */
export interface Portion {
  readonly extents: readonly number[];
  readonly outputs: readonly NestOutput[];
  /** For each of those, if the block has only a part of their reductions. */
  readonly partial?: readonly Pick<FlatOutput, 'reducer' | 'earlier'>[];
  /** For each of those, the terms of a whole reduction, if the nest's bounds do not say. */
  readonly terms?: readonly number[];
}

/** The loops named in `keepApart` are never fused. */
export function normalise(
  nest: Nest,
  body: Body,
  keepApart: readonly string[] = [],
  portion: Portion = { extents: boundsOf(nest), outputs: range(nest.outputs.length) },
): FlatNest {
  const { partial } = portion;
  const earlierOf = (source: NestOutput): readonly number[] =>
    partial?.[portion.outputs.indexOf(source)]?.earlier ?? [];
  const { nest: binned, scatters } = withBinLoops(nest, earlierOf);
  const cells = boundsOf(binned);
  const given = boundsOf(nest);
  const isEmpty = given.includes(0);
  const allSupports: NestLoop[][] = binned.outputs.map(supportOf);
  const sources = portion.outputs.filter((source) => allSupports[source].every((loop) => cells[loop] > 0));
  const supports = sources.map((source) => allSupports[source]);
  const bins = sources.flatMap((source) => scatters[source]);

  const evaluated = isEmpty ? [] : contributionsTo(body, sources);
  const finishes = sources.flatMap((source) => body.finishes[source] ?? []);
  const operands = [
    ...inputOperands(nest, 'body', evaluated, isEmpty ? [] : bins.map(({ input }) => input)),
    ...inputOperands(nest, 'finish', finishes),
    ...sources.flatMap(earlierOf).map((input) => earlierOperand(binned, input)),
    ...sources.flatMap((source) => resultOperands(binned, source)),
  ];
  const counters = [
    ...loopCounters(nest, 'body', evaluated),
    ...loopCounters(nest, 'finish', finishes),
    ...reducerCounters(nest, portion.outputs),
  ];
  const conditions = isEmpty ? [] : nest.where.filter((condition) => reachOf(condition, given)[0] < 0);

  // A nest with no iterations still visits each cell once, to store the identity.
  const live = range(given.length).filter(
    (loop) => given[loop] > 1 && (!isEmpty || supports.some((s) => s.includes(loop))),
  );
  const groups = fuse(live, (outer, inner) => {
    if (keepApart.includes(nest.loops[outer].name) || keepApart.includes(nest.loops[inner].name))
      return false;
    return (
      portion.extents[inner] === given[inner] &&
      operands.every((operand) => continues(operand, outer, inner, given)) &&
      counters.every((counter) => weightOf(counter, outer) === weightOf(counter, inner) * given[inner]) &&
      conditions.every((sum) => coefficientOf(sum, outer) === coefficientOf(sum, inner) * given[inner])
    );
  });
  const isParallel = (group: LoopGroup): boolean =>
    group.every((loop) => loop < given.length && supports.every((s) => s.includes(loop)));
  while (groups.filter(isParallel).length < 2) groups.push([]);
  groups.push(...bins.map(({ loop }) => [loop]));

  const alongGroups = (sizeOf: (loop: NestLoop) => number): number[] =>
    groups.map((group) => product(group.map(sizeOf)));
  const whole = alongGroups((loop) => cells[loop]);
  const cellBounds = alongGroups((loop) => portion.extents[loop] ?? cells[loop]);
  const loops: FlatLoop[] = range(groups.length);
  const reduced = loops.filter((loop) => !isParallel(groups[loop]));
  return {
    precision: body.precision,
    names: groups.map((group) => group.map((loop) => binned.loops[loop].name).join('*')),
    bounds: alongGroups((loop) => portion.extents[loop] ?? 1),
    cellBounds,
    parallel: loops.filter((loop) => isParallel(groups[loop])),
    reduced,
    operands: operands.map((operand) => inMemoryOrder(renumberOperand(operand, groups, whole), cellBounds)),
    counters: counters.map((counter) => renumberCounter(counter, groups)),
    conditions: conditions.map(({ terms, constant }) => ({
      terms: renumberTerms(terms, groups).filter(({ loop }) => loop >= 0),
      constant,
    })),
    outputs: sources.map((source, i) => ({
      source,
      ...(partial?.[i] ?? { reducer: reducerFor(nest, body, source), earlier: [] }),
      contribution: evaluated[i],
      finish: body.finishes[source],
      accumulate: nest.outputs[source].accumulate,
      counted: { names: nest.outputs[source].counting?.names ?? [], precision: nest.precision },
      ownLoops: reduced.filter((loop) => supports[i].includes(groups[loop][0])),
      scatters: scatters[source].map((bin) => ({
        loop: groupLedBy(groups, bin.loop),
        ...renumberLookup(bin, groups),
      })),
      terms: portion.terms?.[i] ?? volume(given, reducedLoops(nest, nest.outputs[source])),
    })),
    effects: nest.outputs.length === 0 ? evaluated : [],
  };
}

/** What an iteration gives some outputs. With none, it is a visitor's call. */
export function contributionsTo({ contributions }: Body, outputs: readonly NestOutput[]): readonly Expr[] {
  return outputs.length === 0 ? contributions : outputs.map((output) => contributions[output]);
}

/** Where a block starts along the flat loops. Only the outermost member of a fused loop can be cut. */
export function flatOrigin({ loops }: Nest, { names }: FlatNest, origin: readonly number[]): number[] {
  return names.map((name) => {
    const [outer, ...inner] = name
      .split('*')
      .map((member) => loops.findIndex((loop) => loop.name === member));
    return outer < 0 ? 0 : origin[outer] * product(inner.map((loop) => loops[loop].bound));
  });
}

function loopCounters(nest: Nest, role: 'body' | 'finish', roots: readonly Expr[]): Counter<NestLoop>[] {
  const read = [...nodesOf(roots)].flatMap((node) => (node.kind === 'position' ? [node.loop] : []));
  return range(nest.loops.length)
    .filter((loop) => read.includes(loop))
    .map((loop) => ({ role, source: loop, loops: [loop], weights: [1] }));
}

function reducerCounters(nest: Nest, sources: readonly NestOutput[]): Counter<NestLoop>[] {
  return sources.flatMap((source): Counter<NestLoop>[] => {
    const output = nest.outputs[source];
    if (!isPositional(output.reduction)) return [];
    const loops = reducedLoops(nest, output);
    return [
      { role: 'reducer', source, loops, weights: rowMajor(loops.map((loop) => nest.loops[loop].bound)) },
    ];
  });
}

export function weightOf<Over extends number>(
  { loops, weights }: Counter<Over>,
  loop: NoInfer<Over>,
): number {
  return weights[loops.indexOf(loop)] ?? 0;
}

/** Whether a step of `outer` moves an operand just as far as a whole run of `inner`. */
function continues(
  operand: Operand<NestLoop>,
  outer: NestLoop,
  inner: NestLoop,
  bounds: readonly number[],
): boolean {
  const usesEither = operand.axes.filter(
    (axis) => coefficientOf(axis, outer) !== 0 || coefficientOf(axis, inner) !== 0,
  );
  const mayJoin =
    usesEither.every(isPlain) || (usesEither.length === 2 && isWindowOver(operand, outer, inner, bounds));
  return mayJoin && strideAlong(operand, outer) === strideAlong(operand, inner) * bounds[inner];
}

function fuse(
  loops: readonly NestLoop[],
  canFuse: (outer: NestLoop, inner: NestLoop) => boolean,
): LoopGroup[] {
  const groups = loops.map((loop) => [loop]);
  for (const group of groups) {
    while (group.length > 0) {
      const next = groups.find(
        (other) => other !== group && other.length > 0 && canFuse(group[group.length - 1], other[0]),
      );
      if (!next) break;
      group.push(...next.splice(0));
    }
  }
  return groups.filter((group) => group.length > 0);
}

/** A fused loop steps as its innermost member did. */
function groupLedBy(groups: readonly LoopGroup[], loop: NestLoop): FlatLoop {
  return groups.findIndex((group) => group.at(-1) === loop);
}

function renumberOperand(
  operand: Operand<NestLoop>,
  groups: readonly LoopGroup[],
  bounds: readonly number[],
): Operand {
  let { offset } = operand;
  const axes = withWindowJoined(operand.axes, (loop) => groupLedBy(groups, loop) < 0).flatMap((axis) => {
    const terms = renumberTerms(axis.terms, groups);
    if (!isPlain(axis))
      return [{ ...axis, terms, lookup: axis.lookup && renumberLookup(axis.lookup, groups) }];
    offset += axis.constant * axis.stride;
    const [{ loop }] = terms;
    return loop < 0 ? [] : [plainAxis(loop, bounds[loop], axis.stride)];
  });
  return { ...operand, axes, offset };
}

function renumberTerms(terms: Axis<NestLoop>['terms'], groups: readonly LoopGroup[]): Axis['terms'] {
  return terms.map(({ loop, coefficient }) => ({ loop: groupLedBy(groups, loop), coefficient }));
}

function renumberLookup({ input, loops, outside }: Lookup<NestLoop>, groups: readonly LoopGroup[]): Lookup {
  return { input, loops: loops.map((loop) => groupLedBy(groups, loop)).filter((loop) => loop >= 0), outside };
}

function renumberCounter(counter: Counter<NestLoop>, groups: readonly LoopGroup[]): Counter {
  const kept = counter.loops.filter((loop) => groupLedBy(groups, loop) >= 0);
  return {
    ...counter,
    loops: kept.map((loop) => groupLedBy(groups, loop)),
    weights: kept.map((loop) => weightOf(counter, loop)),
  };
}
