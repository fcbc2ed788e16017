/** Central differences of `runUntiled`, which share nothing with the code that differentiates. */
import { asNdarray, runUntiled, toArray } from '../../runtime/index.ts';

const STEP = 1e-6;

export function elementsOf(array) {
  return typeof array === 'number'
    ? [array]
    : [toArray(array.values && array.indices ? array.values : array)].flat(Infinity);
}

export function dense(shape, draw, Type = Float64Array) {
  return { data: Type.from({ length: shape.reduce((count, length) => count * length, 1) }, draw), shape };
}

/** The outputs, with one input moved along a direction. Each `into` is copied, since a run may accumulate to it. */
function outputsAt(spec, fn, name, direction, distance) {
  const entry = spec.inputs[name];
  const moved = elementsOf(entry[0] ?? entry).map((value, at) => value + distance * direction[at]);
  const input =
    typeof entry === 'number'
      ? moved[0]
      : entry.with(
          0,
          dense(asNdarray(entry[0]).shape, (_, at) => moved[at]),
        );
  const outputs = Object.entries(spec.outputs).map(([key, output]) => [
    key,
    { ...output, into: output.into && structuredClone(output.into) },
  ]);
  return runUntiled(
    { ...spec, inputs: { ...spec.inputs, [name]: input }, outputs: Object.fromEntries(outputs) },
    fn,
  );
}

/** How fast Σ seed × output changes along a direction, and the size of its terms. Cells that are not finite are left out. */
export function slopeAlong(spec, fn, seeds, name, direction) {
  const [above, below] = [STEP, -STEP].map((distance) => outputsAt(spec, fn, name, direction, distance));
  let [slope, size] = [0, 0];
  for (const [output, seed] of Object.entries(seeds)) {
    const [high, low, weights] = [above[output], below[output], seed].map(elementsOf);
    high.forEach((value, at) => {
      if (!Number.isFinite(value)) return;
      const term = ((weights[at] ?? seed) * (value - low[at])) / (2 * STEP);
      slope += term;
      size += Math.abs(term) + 1e-2 * Math.abs(value);
    });
  }
  return { slope, size };
}

/** Describes the first gradient that central differences contradict, along a direction from `draw`. */
export function firstMismatch(spec, fn, seeds, gradients, draw, tolerance = 1e-6) {
  for (const [name, gradient] of Object.entries(gradients)) {
    const elements = elementsOf(gradient);
    const direction = elements.map(draw);
    const found = elements.reduce((total, value, at) => total + value * direction[at], 0);
    const { slope, size } = slopeAlong(spec, fn, seeds, name, direction);
    if (!(Math.abs(found - slope) <= tolerance * (1 + size)))
      return `by '${name}': ${found} should be ${slope}`;
  }
  return undefined;
}
