/** Runs a loop trip by trip, which unrolls it, and tries to replace the trips by a fold (folding.ts). */
import { LIMITS } from '../../nest/limits.ts';
import { foldTrips, type SourceLoop } from './folding.ts';
import { type Formula, operandsOf, SOURCES } from './formula.ts';
import { checkSize, Oversize, refuse } from './refusal.ts';
import type { JumpTarget, Tracer } from './tracer.ts';

/**
 * Folding is tried after each of this many trips. The first is often unlike the rest, and has to be peeled: it may
 * give a variable its first number, or skip `x[d - 1]`.
 */
const SAMPLE_TRIPS = 2;

/** Ends with every path parked at `loop.done` or at an outer target. */
export function repeat(
  tracer: Tracer,
  { done, neverUnrolls, test, trip }: Omit<SourceLoop, 'conditions'> & { test(): Formula },
): void {
  const loop: SourceLoop = {
    done,
    neverUnrolls,
    trip,
    conditions: () => conjuncts(test()).map((mask) => pinBound(tracer, mask)),
  };
  const waiting = done.exits.length;
  try {
    for (let trips = 0; tracer.state; trips++) {
      checkSize(trips, LIMITS.unrolledTrips, 'trips in a loop that has to be unrolled');
      const start = trips < SAMPLE_TRIPS ? tracer.checkpoint() : undefined;
      const size = tracer.formulas.size;
      tracer.jumpUnless(tracer.formulas.all(loop.conditions()), done);
      if (tracer.state) trip();
      if (tracer.state && start) foldTrips(tracer, loop, { start, size: tracer.formulas.size - size });
    }
  } catch (error) {
    // A loop that could have ended on several trips, yet went on, has a test that depends on data.
    if (!(error instanceof Oversize) || done.exits.length - waiting < SAMPLE_TRIPS) throw error;
    refuse(
      'has no small limit on its trips that is known before the run',
      "Count to a constant, a captured number or a row's length, and break early: for (let n = 0; n < 100; n++).",
    );
  }
}

/** `for (let index = start; index < end(); index++)` */
export function countedLoop(
  tracer: Tracer,
  start: number,
  end: () => number,
  body: (index: Formula, done: JumpTarget) => void,
  neverUnrolls = false,
): void {
  const { formulas } = tracer;
  const frame = tracer.allocate({}, [['index', formulas.number(start)]]);
  const index = (): Formula => tracer.read(frame, 'index') as Formula;
  tracer.block((done) =>
    repeat(tracer, {
      done,
      neverUnrolls,
      test: () => formulas.apply('<', index(), formulas.number(end())),
      trip() {
        body(index(), done);
        if (tracer.state) tracer.write(frame, 'index', formulas.apply('+', index(), formulas.number(1)));
      },
    }),
  );
  tracer.state?.store.delete(frame);
}

function conjuncts(mask: Formula): Formula[] {
  const parts = new Set([mask]);
  for (const part of parts) for (const operand of operandsOf(part, 'and') ?? []) parts.add(operand);
  return [...parts].filter((part) => !operandsOf(part, 'and'));
}

/** A condition that needs only counters and captured numbers is what bounds the loop. */
function pinBound(tracer: Tracer, condition: Formula): Formula {
  return condition.sources & SOURCES.position ? condition : tracer.captures.pin(condition);
}
