/** The inner loops of packing. Each writes only the elements that it is asked for. */
import { range } from '../../nest/lists.ts';
import type { CpuContext } from './context.ts';
import { advance, below, least, minus, over, times } from '../../ir/ints.ts';
import type { Int, Pointer } from '../../ir/program.ts';
import type { CopyAxis, Ends } from './pack-cursor.ts';
import { transpose } from './shuffles.ts';
import { copyElement, loadLanes, loadsPartWell } from './strided.ts';
import { loadUnits } from './words.ts';

/** `length` elements, `stride` apart in an operand, that become adjacent in scratch memory. */
export interface Run extends Ends {
  readonly stride: Int;
  readonly length: Int;
  /** The most that `length` can be, or Infinity. */
  readonly longest: number;
  /** How far from each element that it reads, in the operand, it asks for another. It is 0 to ask for none. */
  readonly ahead: Int;
}

/** Runs that are known to be short are copied without a loop. */
const MOST_UNROLLED_VECTORS = 8;

/** Writes one step of a copy for several runs, by giving `inside` the start of each. */
export type EachRun = (inside: (start: Ends) => void) => void;

/** With `eachRun`, several like runs are copied a column at a time, so that they share the tests of their length. */
export function copyRun(context: CpuContext, run: Run, eachRun: EachRun = (inside) => inside(run)): void {
  const { code, strategy } = context;
  const { stride, length, longest, ahead } = run;
  const { lanes } = strategy;
  const singly = (start: Int): void =>
    code.loop(start, length, 1, (at) =>
      eachRun(({ from, to }) => copyElement(context, advance(to, at), advance(from, times(at, stride)))),
    );
  if (lanes === 1 || typeof stride !== 'number') return singly(0);

  const copyVector = (at: Int, count?: Int): void =>
    eachRun(({ from, to }) => {
      const source = advance(from, times(at, stride));
      prefetch(context, source, ahead);
      code.store(advance(to, at), loadLanes(context, source, stride, count), count);
    });
  const masksWell = loadsPartWell(context, run.from, stride);
  if (longest <= lanes && masksWell) return copyVector(0, length);
  const whole = eachVector(context, length, longest, copyVector);
  const rest = code.int(minus(length, whole));
  const copyRest = (): void => (masksWell ? copyVector(whole, rest) : singly(whole));
  // A last vector that overlaps the one before it needs no mask.
  const overlaps = longest > lanes ? below(0, whole) : 0;
  code.when(below(0, rest), () =>
    code.when(overlaps, () => copyVector(code.int(minus(length, lanes))), copyRest),
  );
}

/**
 * Copies the runs that start at each step along `across`, which are adjacent in the source, through squares of vectors.
 * That axis is at least one vector, and the pack has room for the runs rounded up to whole vectors.
 */
export function transposeRuns(context: CpuContext, run: Run, across: CopyAxis): void {
  const { code } = context;
  const { lanes } = context.strategy;
  const { span: count, sourceStride: unit, packStride: pitch } = across;
  eachStrip(context, run, ({ from, to }, offsets) =>
    // The last square overlaps the one before it.
    code.loop(0, count, lanes, (next) => {
      const first = code.int(least(next, minus(count, lanes)));
      const source = code.pointer(advance(from, times(first, unit)));
      const target = code.pointer(advance(to, times(first, pitch)));
      for (const offset of offsets) prefetch(context, advance(source, offset), run.ahead);
      const square = offsets.map((offset) => loadUnits(context, 'load', advance(source, offset)));
      transpose(code, square).forEach((vector, row) =>
        code.store(advance(target, times(row, pitch)), vector),
      );
    }),
  );
}

/** The same for at least one run, and fewer than a vector's lanes. */
export function transposeFewRuns(context: CpuContext, run: Run, across: CopyAxis): void {
  const { code } = context;
  const { span: count, sourceStride: unit, packStride: pitch } = across;
  eachStrip(context, run, ({ from, to }, offsets) => {
    const square = offsets.map((offset) => loadLanes(context, advance(from, offset), unit, count));
    transpose(code, square, range(square.length - 1)).forEach((vector, row) =>
      code.when(below(row, count), () => code.store(advance(to, times(row, pitch)), vector)),
    );
  });
}

/** Loops over a run, a vector at a time. `offsets` lead to each lane in the source, and past the end repeat the last. */
function eachStrip(
  { code, strategy: { lanes } }: CpuContext,
  { from, to, stride, length }: Run,
  inside: (start: Ends, offsets: readonly Int[]) => void,
): void {
  code.loop(0, length, lanes, (at) => {
    const offsets = range(lanes).map((lane) =>
      code.int(times(least(lane, minus(minus(length, 1), at)), stride)),
    );
    inside({ from: advance(from, times(at, stride)), to: advance(to, at) }, offsets);
  });
}

function prefetch({ code }: CpuContext, from: Pointer, ahead: Int): void {
  if (ahead !== 0) code.add({ kind: 'prefetch', at: advance(from, ahead) });
}

/** Loops over the start of each whole vector in `length` elements, and returns how many elements they cover. */
function eachVector(context: CpuContext, length: Int, longest: number, inside: (at: Int) => void): Int {
  const { code } = context;
  const { lanes } = context.strategy;
  const most = Math.floor(longest / lanes);
  const whole = most === 0 ? 0 : code.int(times(over(length, lanes), lanes));
  if (most > MOST_UNROLLED_VECTORS) code.loop(0, whole, lanes, inside);
  else for (const i of range(most)) code.when(below(i * lanes, whole), () => inside(i * lanes));
  return whole;
}
