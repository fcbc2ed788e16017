/** Tests a long key with a nest of its own. In JavaScript, that would take as long as the histogram that follows. */
import { and, eq, floor, le, lt, select } from '../../src/body/build.ts';
import type { Body, Expr } from '../../src/body/graph.ts';
import { LARGEST_EXACT } from '../../src/body/integers/ranges.ts';
import type { Precision } from '../../src/nest/dtype.ts';
import { product } from '../../src/nest/lists.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { areAllPositions } from '../../src/nest/scan.ts';
import { SignatureCache } from '../../src/nest/signature-cache.ts';
import type { View } from '../../src/nest/view.ts';
import { jitBackend } from '../backends/jit/index.ts';
import { perform } from '../host/task.ts';
import { Binding } from '../run/binding.ts';
import type { Executable } from '../run/executable.ts';
import { createJob } from '../run/job.ts';
import { compileForCpu } from './cpu.ts';
import { layoutSignature } from './layout-signature.ts';

/** A shorter key is scanned in the time that it takes to call a nest. */
const SHORTEST = 30_000;
/** JavaScript scans this many elements in the time that it takes to compile one. */
const WORTH_COMPILING = 2e7;
const OPTIONS = { threads: 1 };

const scanners = new SignatureCache<Executable>(64);
let scanned = 0;

/** As `areAllPositions`. */
export function scanOnJit(view: View, length: number): boolean {
  const count = product(view.shape);
  if (count < SHORTEST || Array.isArray(view.data) || (scanned += count) < WORTH_COMPILING)
    return areAllPositions(view, length);

  const isWhole = view.dtype.includes('int');
  const faults = new Float64Array(1);
  const spec = {
    inputs: { key: [view, view.shape.map((_, axis) => `i${axis}`).join()], length },
    outputs: { faults: { index: '0', into: faults } },
  };
  // Rounding keeps the order of whole numbers, so f32 will do if it holds the length.
  const nest = parseSpec(spec, isWhole && length <= LARGEST_EXACT.f32 ? 'f32' : 'f64');
  const body = countingFaults(nest.precision, isWhole);
  const scanner = scanners.obtain(layoutSignature(nest, OPTIONS, body.key), () =>
    perform(compileForCpu(jitBackend, nest, body, OPTIONS)),
  );
  perform(scanner.run(createJob(new Binding(nest), () => 0, [], undefined, true)));
  return faults[0] === 0;
}

function countingFaults(precision: Precision, isWhole: boolean): Body {
  const key: Expr = { kind: 'input', input: 0, row: [] };
  const isInside = and(le(0, key), lt(key, { kind: 'scalar', index: 0 }));
  const contributions = [select(isWhole ? isInside : and(isInside, eq(floor(key), key)), 0, 1)];
  return { key: `faults ${precision} ${isWhole}`, precision, contributions, finishes: [], combines: [] };
}
