/** What each GPU backend covers. All else is refused by name, before a package is loaded. */
import { longestTrip } from '../../src/body/folds.ts';
import { type Body, type Expr, nodesOf } from '../../src/body/graph.ts';
import { LARGEST_EXACT } from '../../src/body/integers/ranges.ts';
import { MATH_FUNCTIONS, type MathFunction, OPERATORS } from '../../src/body/math/index.ts';
import { MATH_CALLS } from '../../src/body/math-calls.ts';
import { reducerFor } from '../../src/body/reducers/table.ts';
import type { DType } from '../../src/nest/dtype.ts';
import { NestError } from '../../src/nest/errors.ts';
import { volume } from '../../src/nest/lists.ts';
import { isBareLoop } from '../../src/nest/loop-table.ts';
import {
  boundsOf,
  hasLookup,
  hasStores,
  type Input,
  isPositional,
  type Nest,
  reducedLoops,
} from '../../src/nest/nest.ts';
import { isPadMode } from '../../src/nest/padding.ts';
import { MOST_RANKED } from '../../src/body/reducers/in-registers.ts';
import { TRIPS_PER_PASS } from '../../src/schedule/gpu/stage.ts';
import type { GpuBackendName } from '../backends/backend.ts';
import type { RunOptions } from './options.ts';

const USE_CPU = 'Use a CPU backend.';
const USE_WEBGPU = "Use backend 'webgpu' or a CPU backend.";

function unsupported(backend: GpuBackendName, what: string, wayOut: string): NestError {
  return new NestError('UNSUPPORTED', `Backend '${backend}' does not cover ${what}. ${wayOut}`);
}

export function checkCovered(backend: GpuBackendName, nest: Nest, body: Body, options: RunOptions): void {
  if (hasStores(nest)) throw unsupported(backend, 'file arrays', `${USE_CPU} Or load them with readNpy.`);
  checkIndexing(backend, nest, body);
  nest.outputs.forEach(({ name, reduction, counting }, output) => {
    if (counting) throw unsupported(backend, `the counts of output '${name}'`, USE_CPU);
    const { init, ranking } = reducerFor(nest, body, output);
    const what = `the ${reduction.kind} reduction of output '${name}'`;
    if (ranking && ranking.count > MOST_RANKED)
      throw unsupported(backend, `${what}, which keeps over ${MOST_RANKED} values`, USE_CPU);
    // A gpu.js thread returns one number, which must be the whole state.
    if (backend === 'gpu.js' && init.length > 1) throw unsupported(backend, what, USE_WEBGPU);
  });
  if (body.precision === 'f64') {
    const [cause, wayOut] = causeOfF64(nest, body, options);
    throw unsupported(backend, `f64, and ${cause}`, wayOut);
  }
  if (backend === 'gpu.js') checkGpuJs(nest, body);
  checkResident(nest, options.resident ?? []);
}

/** A device is given the part of each array that a box of iterations reaches, and runs the whole box. */
function checkIndexing(backend: GpuBackendName, { inputs, outputs, where }: Nest, body: Body): void {
  const refuse = (what: string): never => {
    throw unsupported(backend, what, USE_CPU);
  };
  if (where.length > 0) refuse("the spec's where");
  for (const input of inputs) {
    if (hasLookup(input)) refuse(`the lookup in the index of input '${input.name}'`);
    if (isPadMode(input.pad)) refuse(`pad: '${input.pad}' on input '${input.name}'`);
  }
  for (const output of outputs)
    if (hasLookup(output)) refuse(`the lookup in the index of output '${output.name}'`);
  for (const node of nodesOf(outputs.flatMap((_, output) => graphsOf(body, output))))
    if (node.kind === 'input' && node.args)
      refuse(`reading the row '${inputs[node.input].name}' at a computed position`);
}

function checkGpuJs({ inputs, outputs }: Nest, body: Body): void {
  inputs.forEach(checkProjective);
  if (outputs.some((_, output) => longestTrip(graphsOf(body, output)) > TRIPS_PER_PASS))
    throw unsupported('gpu.js', `loops of more than ${TRIPS_PER_PASS} trips inside a callback`, USE_WEBGPU);
}

function graphsOf({ contributions, finishes, combines }: Body, output: number): Expr[] {
  return [contributions[output], finishes[output] ?? [], combines[output] ?? []].flat();
}

function checkResident({ inputs }: Nest, resident: readonly string[]): void {
  const names = inputs.map(({ name }) => name);
  const unknown = resident.find((name) => !names.includes(name));
  if (unknown === undefined) return;
  const message = `Option resident names '${unknown}', which is not an input array. Choose from: ${names.join(', ')}.`;
  throw new NestError('BAD_OPTION', message);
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
  const nodes = [...nodesOf(nest.outputs.flatMap((_, output) => graphsOf(body, output)))];
  const functions: Record<string, MathFunction | undefined> = { ...MATH_FUNCTIONS, ...OPERATORS };
  const bitwise = nodes
    .map((node) => MATH_CALLS.get(node)?.name ?? '')
    .find((name) => functions[name]?.needsF64);
  if (bitwise) return `the bitwise operation '${bitwise}' needs it`;

  const beyond = 'go beyond 2^24, where f32 is not exact';
  const isRead = (loop: number): boolean =>
    nodes.some((node) => node.kind === 'position' && node.loop === loop);
  const long = nest.loops.find(({ bound }, loop) => bound > LARGEST_EXACT.f32 && isRead(loop));
  if (long) return `the positions of loop '${long.name}' ${beyond}`;
  const counted = nest.outputs.find(
    (output) =>
      isPositional(output.reduction) &&
      output.finish &&
      volume(boundsOf(nest), reducedLoops(nest, output)) > LARGEST_EXACT.f32,
  );
  if (counted) return `the positions that output '${counted.name}' gives to its finish ${beyond}`;
  return 'f32 would round the arithmetic that the callback or a finish does on positions';
}

function checkProjective({ name, subscripts, view }: Input): void {
  subscripts.forEach((subscript, axis) => {
    const where = `on axis ${axis} of input '${name}'`;
    if (subscript.kind === 'row') throw unsupported('gpu.js', `the ':' row ${where}`, USE_WEBGPU);
    const isFixed =
      subscript.kind === 'affine' &&
      subscript.terms.length === 0 &&
      subscript.constant >= 0 &&
      subscript.constant < view.shape[axis];
    if (!isFixed && !isBareLoop(subscript))
      throw unsupported('gpu.js', `the affine index ${where}`, USE_WEBGPU);
  });
}
