/** Makes the arrays of a described nest, its oracle, and two contenders: nestile and the plain loops. */
import { compileNest, type InputSpec, type OutputSpec, type RunOptions } from 'nestile';
import { aligned, coordinates, periodic, sizeOf } from '../../harness/arrays.ts';
import { defaultBackend } from '../../harness/backend.ts';
import { ROUNDING, type Expectation } from '../../harness/check.ts';
import { filling, slice } from '../../harness/contender.ts';
import type { Contender, Trial } from '../../harness/suite.ts';
import {
  INPUT_NAMES,
  iterationsOf,
  outputShape,
  precisionOf,
  reducedLoops,
  resultType,
  TYPES,
  viewOf,
  type Elements,
  type Input,
  type Nest,
} from './description.ts';
import { plainLoops } from './plain.ts';

/** Short calls are many, and V8's best code comes only after a few. */
const PLAIN_ITERATIONS = 2e6;
/** A broadcast input repeats a term. In a long sum its rounding errors then add up, and do not cancel. */
const LONG_SUM = { terms: 1000, slack: 10 };

/** Integers are under 8, so that no body overflows or gives subnormal numbers. */
function elementsOf({ type, valueAt }: Input, length: number): Elements {
  const data = aligned<Elements>(TYPES[type], length);
  if (valueAt === undefined)
    return periodic(data, (u) => (type.startsWith('float') ? 2 * u - 1 : Math.floor(8 * u)));
  for (let i = 0; i < length; i++) data[i] = valueAt(i);
  return data;
}

function blankResult(nest: Nest, cells: number): Elements {
  return aligned<Elements>(TYPES[resultType(nest)], cells * (nest.k ?? 1)).fill(NaN);
}

/** Computes in f64 what the nest gives at one position of the loops `fixed`. */
function probe(nest: Nest, data: readonly Elements[], fixed: readonly string[]) {
  const out = new Float64Array(nest.k ?? 1);
  const run = plainLoops(nest, data, out, { fixed });
  return (at: readonly number[], rank = 0): number => {
    run(at);
    return out[rank];
  };
}

/** For `argmin` it expects the least value, since rounding may exchange near ties. */
function expectations(nest: Nest, data: readonly Elements[]): (cell: number) => Expectation {
  const { reducer, body, output, k = 1 } = nest;
  const valueAt = probe({ ...nest, reducer: reducer === 'argmin' ? 'min' : reducer }, data, output);
  const magnitudeAt =
    reducer === 'sum' ? probe({ ...nest, body: `Math.abs(${body})` }, data, output) : undefined;
  const terms = reducer === 'sum' ? iterationsOf(nest) / sizeOf(outputShape(nest)) : 0;
  // The expected value is a plain sum in f64, which may itself lose a rounding for each term.
  const rounding =
    ROUNDING[precisionOf(nest)] * (terms > LONG_SUM.terms ? LONG_SUM.slack : 1) + terms * 2 ** -53;
  const known = new Map<number, Expectation>();
  const compute = (cell: number): Expectation => {
    const at = coordinates(Math.floor(cell / k), outputShape(nest));
    const value = valueAt(at, cell % k);
    // The 1 allows for cancellation inside the body.
    const tolerance = rounding * (1 + (magnitudeAt?.(at) ?? Math.abs(value)));
    if (!nest.bytes) return { value, tolerance };
    return { value: Math.min(Math.max(value, 0), 255), tolerance: tolerance + 0.5 };
  };
  return (cell) => known.get(cell) ?? known.set(cell, compute(cell)).get(cell)!;
}

/** Makes an `argmin` give the values at its positions. */
function byValue(contender: Contender, nest: Nest, data: readonly Elements[]): Contender {
  if (nest.reducer !== 'argmin') return contender;
  const valueAt = probe({ ...nest, reducer: 'none' }, data, [...nest.output, ...reducedLoops(nest)]);
  return {
    ...contender,
    read: async (cells) =>
      (await contender.read(cells)).map((found, i) =>
        valueAt([...coordinates(cells[i], outputShape(nest)), found]),
      ),
  };
}

function outputSpec(nest: Nest, data: Elements): OutputSpec {
  const { reducer, k = 1 } = nest;
  const [index, shape] = [nest.output.join(), outputShape(nest)];
  if (reducer !== 'smallest')
    return { index, reduce: reducer === 'none' ? 'sum' : reducer, into: { data, shape } };
  const values = { data, shape: [...shape, k] };
  const indices = { data: aligned(Int32Array, data.length), shape: values.shape };
  return { index, reduce: { smallest: k }, into: { values, indices } };
}

function compiled(nest: Nest, data: readonly Elements[], options: RunOptions): Contender {
  const inputs = nest.inputs.map((input, i): [string, InputSpec] => {
    const { shape, stride, offset, index } = viewOf(input, nest.bounds);
    const array = { data: data[i], shape, stride, offset };
    return [INPUT_NAMES[i], input.pad ? [array, index.join(), { pad: 0 }] : [array, index.join()]];
  });
  const out = blankResult(nest, sizeOf(outputShape(nest)));
  const body = new Function(`return ({ ${inputs.map(([name]) => name).join()} }) => ${nest.body}`)();
  const spec = {
    inputs: Object.fromEntries(inputs),
    outputs: { out: outputSpec(nest, out) },
    loops: nest.bounds,
  };
  const made = compileNest(spec, body, options);
  return filling(out, () => made.run(), { dispose: () => made.dispose() });
}

function plain(nest: Nest, data: readonly Elements[]): Contender {
  const { rows, share } = slice(sizeOf(outputShape(nest)), iterationsOf(nest), PLAIN_ITERATIONS);
  const out = blankResult(nest, rows);
  return filling(out, plainLoops(nest, data, out, { stops: share < 1 }), { share });
}

/** The columns are `nestile` and `plain`. `data` holds each input's stored elements. */
export function nestTrial(nest: Nest, options: RunOptions): Trial & { readonly data: readonly Elements[] } {
  const data = nest.inputs.map((input) => elementsOf(input, viewOf(input, nest.bounds).length));
  return {
    data,
    oracle: { size: sizeOf(outputShape(nest)) * (nest.k ?? 1), expect: expectations(nest, data) },
    contenders: {
      nestile: () =>
        byValue(
          compiled(nest, data, { ...options, backend: options.backend ?? defaultBackend() }),
          nest,
          data,
        ),
      plain: () => byValue(plain(nest, data), nest, data),
    },
  };
}
