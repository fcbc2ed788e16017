/** Compiles a nest's functions to graphs, or says why they must be called instead. */
import { LARGEST_EXACT } from '../../../src/body/integers/ranges.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { product } from '../../../src/nest/lists.ts';
import { type Callback, isPositional, type Nest, reducedLoops } from '../../../src/nest/nest.ts';
import type { BackendName } from '../../backends/backend.ts';
import { type Analysis, compileCallbacks, type CompiledAnalysis } from './index.ts';

const VISITOR: Analysis = {
  fallback: 'The nest has no outputs, so its callback is a visitor, called for its effects.',
};

/** A GPU stores a reducer's positions as integers, so it needs no help to count them. */
export function analyse(nest: Nest, callback: Callback, onGpu = false): Analysis {
  if (nest.outputs.length === 0) return VISITOR;
  return compileCallbacks(!onGpu && countsPastF32(nest) ? { ...nest, precision: 'f64' } : nest, callback);
}

export function requireBody(analysis: Analysis, backend: BackendName): asserts analysis is CompiledAnalysis {
  if (analysis.fallback === undefined) return;
  const wayOut = analysis.isSlip ? '' : " Backend 'js' runs any function.";
  const message = `Backend '${backend}' cannot compile the callback. ${analysis.fallback}${wayOut}`;
  throw new NestError('NOT_COMPILABLE', message);
}

/** A CPU finishes and stores a reducer's position as a real, which must hold it exactly. */
function countsPastF32(nest: Nest): boolean {
  return nest.outputs.some(
    (output) =>
      isPositional(output.reduction) &&
      product(reducedLoops(nest, output).map((loop) => nest.loops[loop].bound)) > LARGEST_EXACT.f32,
  );
}
