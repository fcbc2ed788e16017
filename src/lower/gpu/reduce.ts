/** The kernel that adds one pass to the partial results. */
import { partsOf } from '../../body/graph.ts';
import { type FlatLoop, usesLoop } from '../../ir/flat-nest.ts';
import { all, below, least, minus, plus, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import { counterOf, leafVariation } from '../../ir/variation.ts';
import { forEachPoint, range, volume } from '../../nest/lists.ts';
import type { WorkgroupBlock } from '../../schedule/gpu/workgroup-block.ts';
import { type Coordinates, GraphEmitter } from '../emit-graph.ts';
import type { GpuCall, GpuContext, Positions } from './context.ts';
import { copyBlock, counterAt, readLeaf, type TilePoint } from './operands.ts';
import { cellWithNumber, findTile, numberOfCell, placeOf, RegisterState } from './partials.ts';

/** What one invocation computes: some cells of one tile, over a share of the reduction. */
interface Assignment {
  readonly corner: Positions;
  readonly cells: readonly RegisterCell[];
  readonly part: Int;
  /** Its first position along each reduced loop of a tile. */
  readonly firstTerm: Positions;
}

interface RegisterCell {
  /** In the register tile, along each kept loop. */
  readonly coordinates: Coordinates;
  /** A cell beyond the tile's edge is not real: it repeats the last one, and is not stored. */
  readonly offsets: Positions;
  readonly isReal: Int;
  readonly place: Int;
}

export function writeReduce(context: GpuContext): void {
  const { code, stage } = context;
  const { nest, chunk, reduced, tile, tiles, parts, passes, stepsPerPass, blocks } = stage;
  const pass = passes > 1 ? context.int('pass number', (call) => call.pass) : 0;
  const own = stage.limits.hasWorkgroups ? assignInWorkgroup(context) : assignOneCell(context);
  const states = own.cells.map(() => nest.outputs.map((_, output) => new RegisterState(context, output)));

  const moves = ({ source }: WorkgroupBlock): boolean =>
    reduced.some((loop) => tiles[loop] > 1 && usesLoop(source.operand, loop));
  for (const block of blocks) if (!moves(block)) copyBlock(context, block, own.corner);
  // Steps depend only on the workgroup and the parameters, so every invocation reaches every barrier.
  const first = code.int(times(pass, stepsPerPass * parts));
  const end = code.int(least(plus(first, stepsPerPass * parts), volume(tiles, reduced)));
  code.loop(plus(first, own.part), end, parts, (step) => {
    const corner = context
      .pointAt(step, reduced, tiles)
      .map((index, loop) => code.int(plus(own.corner[loop], times(index, tile[loop]))));
    for (const block of blocks.filter(moves)) copyBlock(context, block, corner);
    if (blocks.length > 0) code.add({ kind: 'barrier' });
    eachTerm(context, own, corner, (term) => iterate(context, own.cells, term, states));
    if (blocks.some(moves)) code.add({ kind: 'barrier' });
  });

  const isLater = (call: GpuCall): number => Number(call.pass > 0 || !call.first);
  const isOnlyLaunch = passes === 1 && volume(chunk, reduced) === volume(nest.bounds, reduced);
  own.cells.forEach(({ isReal, place }, cell) =>
    code.when(isReal, () => {
      const at = code.int(place);
      code.when(isOnlyLaunch ? 0 : context.int('is later', isLater), () =>
        states[cell].forEach((state) => state.merge(state.load(at))),
      );
      states[cell].forEach((state) => state.store(at));
    }),
  );
}

/** An invocation's cells lie a workgroup apart, so that neighbours read and write neighbouring words. */
function assignInWorkgroup(context: GpuContext): Assignment {
  const { code, stage } = context;
  const { kept, reduced, tile, tiles, invocations, registers, parts } = stage;
  const [part, tileNumber] = context.unravel({ kind: 'id', of: 'workgroup' }, [parts, volume(tiles, kept)]);
  const indices = context.pointAt(tileNumber, kept, tiles);
  const cellTile = findTile(context, (loop) => indices[loop]);
  const sharers = volume(invocations, reduced);
  const [sharer, number] = context.unravel({ kind: 'id', of: 'invocation' }, [
    sharers,
    volume(invocations, kept),
  ]);
  const firstCell = context.pointAt(number, kept, invocations);

  const sides = registers.map((count, loop) =>
    range(count).map((register) => {
      const offset = code.int(plus(firstCell[loop], register * invocations[loop]));
      const extent = cellTile.extents[loop];
      const isInside =
        !kept.includes(loop) || (extent === tile[loop] && (register + 1) * invocations[loop] <= extent);
      return isInside
        ? { offset, isReal: 1 }
        : { offset: code.int(least(offset, minus(extent, 1))), isReal: below(offset, extent) };
    }),
  );
  const cells: RegisterCell[] = [];
  forEachPoint(registers, (point) => {
    const offsets = point.map((register, loop) => sides[loop][register].offset);
    const isReal = all(...point.map((register, loop) => sides[loop][register].isReal));
    const place = placeOf(
      context,
      plus(times(part, sharers), sharer),
      numberOfCell(context, cellTile, offsets),
    );
    cells.push({ coordinates: kept.map((loop) => point[loop]), offsets, isReal, place });
  });
  return { corner: cellTile.corner, cells, part, firstTerm: context.pointAt(sharer, reduced, invocations) };
}

/** Without workgroups the tile only orders the invocations: those that run together work on one tile. */
function assignOneCell(context: GpuContext): Assignment {
  const { chunk, kept, parts } = context.stage;
  const place: Int = { kind: 'id', of: 'invocation' };
  const [part, number] = context.unravel(place, [parts, volume(chunk, kept)]);
  const { corner, offsets } = cellWithNumber(context, number);
  return {
    corner,
    cells: [{ coordinates: [], offsets, isReal: 1, place }],
    part,
    firstTerm: chunk.map(() => 0),
  };
}

/** Visits this invocation's points in a tile of the reduction. */
function eachTerm(
  context: GpuContext,
  { firstTerm }: Assignment,
  corner: Positions,
  visit: (term: TilePoint) => void,
): void {
  const { code, stage } = context;
  const ends = new Map(stage.reduced.map((loop) => [loop, context.tileExtent(loop, corner)]));
  const open = (loop: FlatLoop, offsets: Positions, next: (offsets: Positions) => void): void =>
    code.loop(firstTerm[loop], ends.get(loop) as Int, stage.invocations[loop], (at) =>
      next(offsets.with(loop, at)),
    );
  code.nested(stage.reduced, firstTerm, open, (offsets) => visit({ corner, offsets }));
}

/** One iteration of every cell. `states` is by cell and output. */
function iterate(
  context: GpuContext,
  cells: readonly RegisterCell[],
  term: TilePoint,
  states: readonly RegisterState[][],
): void {
  const { code, stage } = context;
  const { nest, kept } = stage;
  const pointOf = ({ offsets }: RegisterCell): TilePoint => ({
    corner: term.corner,
    offsets: offsets.map((offset, loop) => plus(offset, term.offsets[loop])),
  });
  const points = new Map(cells.map((cell) => [cell.coordinates, pointOf(cell)]));
  const roots = context.legalise(nest.outputs.flatMap(({ contribution }) => contribution ?? []));
  const emitter = new GraphEmitter(code, roots, [...points.keys()], {
    variation: (leaf) => leafVariation(nest, kept, 'body', leaf),
    read: (leaf, cell, tripOf) => readLeaf(context, 'body', leaf, points.get(cell) as TilePoint, tripOf),
  });
  [...points].forEach(([coordinates, point], cell) =>
    roots.forEach((root, output) => {
      const counter = counterOf(nest, 'reducer', output);
      const position =
        counter < 0
          ? code.constant(0)
          : code.vector({ kind: 'fromInt', value: counterAt(context, counter, point) }, 'i32');
      const parts = partsOf(root).map((part) => emitter.value(part, coordinates));
      states[cell][output].step(parts, position);
    }),
  );
}
