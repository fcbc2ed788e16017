/** What each GPU backend covers. All else is refused by name, before a package is loaded. */
import { type Body, nodesOf } from '../../../src/body/graph.ts';
import { MATH_FUNCTIONS, type MathFunction, named, OPERATORS } from '../../../src/body/math/index.ts';
import type { DType } from '../../../src/nest/dtype.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { isBareLoop } from '../../../src/nest/loop-table.ts';
import { boundsOf, type Input, isPositional, type Nest, reducedLoops } from '../../../src/nest/nest.ts';
import type { GpuBackendName } from '../backend.ts';
import type { RunOptions } from '../../compile/options.ts';
import { rootsOf, volume } from './layout.ts';

const FOLDS = ['sum', 'product', 'min', 'max'];
const REDUCTIONS: Record<GpuBackendName, readonly string[]> = {
  'gpu.js': FOLDS,
  webgpu: [...FOLDS, 'argmin', 'argmax'],
};

const USE_CPU = 'Use a CPU backend.';
export const USE_WEBGPU = "Use backend 'webgpu' or a CPU backend.";

/** The last whole number up to which f32 has no gaps. */
const EXACT_IN_F32 = 2 ** 24;

export function unsupported(backend: GpuBackendName, what: string, wayOut: string): NestError {
  return new NestError('UNSUPPORTED', `Backend '${backend}' does not cover ${what}. ${wayOut}`);
}

export function checkCovered(backend: GpuBackendName, nest: Nest, body: Body, options: RunOptions): void {
  if (nest.outputs.length === 0) throw unsupported(backend, 'a visitor, which has no outputs', USE_CPU);
  for (const { name, reduction, counting } of nest.outputs) {
    if (counting) throw unsupported(backend, `the counts of output '${name}'`, USE_CPU);
    if (REDUCTIONS[backend].includes(reduction.kind)) continue;
    const wayOut = REDUCTIONS.webgpu.includes(reduction.kind) ? USE_WEBGPU : USE_CPU;
    throw unsupported(backend, `the ${reduction.kind} reduction of output '${name}'`, wayOut);
  }
  if (body.precision === 'f64') {
    const [cause, wayOut] = causeOfF64(nest, body, options);
    throw unsupported(backend, `f64, and ${cause}`, wayOut);
  }
  if (backend === 'gpu.js') nest.inputs.forEach(checkProjective);
}

function causeOfF64(nest: Nest, body: Body, options: RunOptions): [cause: string, wayOut: string] {
  if (options.precision === 'f64')
    return ["option precision is 'f64'", 'Leave it out, or use a CPU backend.'];
  if (nest.precision === 'f64') return [causeInArrays(nest), "Use float32 arrays, or pass precision: 'f32'."];
  return [causeInBody(nest, body), USE_CPU];
}

function causeInArrays({ inputs, outputs }: Nest): string {
  const isWide = (dtype: DType): boolean => ['float64', 'int32', 'uint32', 'array'].includes(dtype);
  const input = inputs.find(({ view }) => isWide(view.dtype));
  if (input) return `input '${input.name}' has dtype ${input.view.dtype}`;
  const output = outputs.find(
    ({ reduction, results }) => !isPositional(reduction) && isWide(results[0].dtype),
  );
  // Without a float32 input, a new result is float64 by default, which is the effect and not the cause.
  if (!output || !inputs.some(({ view }) => view.dtype === 'float32')) return 'no input has dtype float32';
  return `output '${output.name}' has dtype ${output.results[0].dtype}`;
}

/** Why a nest of f32 arrays has a body in f64. */
function causeInBody(nest: Nest, body: Body): string {
  const nodes = [...nodesOf(rootsOf(body))];
  const functions: Record<string, MathFunction | undefined> = { ...MATH_FUNCTIONS, ...OPERATORS };
  const bitwise = nodes.map((node) => named(node)?.name ?? '').find((name) => functions[name]?.needsF64);
  if (bitwise) return `the bitwise operation '${bitwise}' needs it`;

  const beyond = 'go beyond 2^24, where f32 is not exact';
  const isRead = (loop: number): boolean =>
    nodes.some((node) => node.kind === 'position' && node.loop === loop);
  const long = nest.loops.find(({ bound }, loop) => bound > EXACT_IN_F32 && isRead(loop));
  if (long) return `the positions of loop '${long.name}' ${beyond}`;
  const counted = nest.outputs.find(
    (output) =>
      isPositional(output.reduction) &&
      output.finish &&
      volume(boundsOf(nest), reducedLoops(nest, output)) > EXACT_IN_F32,
  );
  if (counted) return `the positions that output '${counted.name}' gives to its finish ${beyond}`;
  return 'f32 would round the arithmetic that the callback or a finish does on positions';
}

function checkProjective({ name, subscripts, view }: Input): void {
  subscripts.forEach((subscript, axis) => {
    const where = `on axis ${axis} of input '${name}'`;
    if (subscript.kind === 'row') throw unsupported('gpu.js', `the ':' row ${where}`, USE_WEBGPU);
    const isFixed =
      subscript.terms.length === 0 && subscript.constant >= 0 && subscript.constant < view.shape[axis];
    if (!isFixed && !isBareLoop(subscript))
      throw unsupported('gpu.js', `the affine index ${where}`, USE_WEBGPU);
  });
}
