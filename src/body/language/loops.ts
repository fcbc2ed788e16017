/** Runs a loop trip by trip, which unrolls it, and tries to replace the trips by a fold (folding.ts). */
import { LIMITS } from '../../nest/limits.ts';
import { foldTrips, type SourceLoop } from './folding.ts';
import { type Formula, operandsOf, SOURCES } from './formula.ts';
import type { Machine, Target } from './machine.ts';
import { checkSize, Oversize, refuse } from './refusal.ts';

/**
 * Folding is tried after each of this many trips. The first is often unlike the rest, and has to be peeled: it may
 * give a variable its first number, or skip `x[d - 1]`.
 */
const SAMPLE_TRIPS = 2;

/** Ends with every path parked at `loop.done` or at an outer target. */
export function repeat(
  machine: Machine,
  { done, test, trip }: Omit<SourceLoop, 'conditions'> & { test(): Formula },
): void {
  const loop: SourceLoop = {
    done,
    trip,
    conditions: () => conjuncts(test()).map((mask) => pinBound(machine, mask)),
  };
  const waiting = done.exits.length;
  try {
    for (let trips = 0; machine.state; trips++) {
      checkSize(trips, LIMITS.unrolledTrips, 'trips in a loop that has to be unrolled');
      const start = trips < SAMPLE_TRIPS ? machine.checkpoint() : undefined;
      const size = machine.formulas.size;
      machine.jumpUnless(machine.formulas.all(loop.conditions()), done);
      if (machine.state) trip();
      if (machine.state && start) foldTrips(machine, loop, { start, size: machine.formulas.size - size });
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
  machine: Machine,
  start: number,
  end: () => number,
  body: (index: Formula, done: Target) => void,
): void {
  const { formulas } = machine;
  const frame = machine.allocate({}, [['index', formulas.number(start)]]);
  const index = (): Formula => machine.read(frame, 'index') as Formula;
  machine.block((done) =>
    repeat(machine, {
      done,
      test: () => formulas.apply('<', index(), formulas.number(end())),
      trip() {
        body(index(), done);
        if (machine.state) machine.write(frame, 'index', formulas.apply('+', index(), formulas.number(1)));
      },
    }),
  );
  machine.state?.store.delete(frame);
}

function conjuncts(mask: Formula): Formula[] {
  const parts = new Set([mask]);
  for (const part of parts) for (const operand of operandsOf(part, 'and') ?? []) parts.add(operand);
  return [...parts].filter((part) => !operandsOf(part, 'and'));
}

/** A condition that needs only counters and captured numbers is what bounds the loop. */
function pinBound(machine: Machine, condition: Formula): Formula {
  return condition.sources & SOURCES.position ? condition : machine.captures.pin(condition);
}
