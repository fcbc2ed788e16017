import ndarray from 'ndarray';
import { product, sum } from '../../src/nest/lists.ts';

/**
 * Einstein summation by its definition, sharing no code with the kernel: one loop over all the labels.
 * It returns `undefined` where numpy refuses.
 */
export function naiveEinsum(subscripts, operands) {
  const term = String.raw`[a-zA-Z ]*(?:\.\.\.[a-zA-Z ]*)?`;
  if (!new RegExp(`^${term}(?:,${term})*(?:->${term})?$`).test(subscripts)) return undefined;
  const [left, right] = subscripts.replaceAll(' ', '').split('->');
  const terms = left.split(',');
  if (terms.length !== operands.length) return undefined;

  // Digits stand for the axes under an ellipsis, counted from the last.
  const digits = (count) => '9876543210'.slice(10 - Math.max(count, 0));
  const labels = terms.map((text, i) => text.replace('...', digits(operands[i].dimension - text.length + 3)));
  const all = labels.join('');
  const broadcast = digits(new Set(all.match(/\d/g)).size);
  const once = [...all].filter((label) => /\D/.test(label) && all.split(label).length === 2);
  const kept = [...(right ?? `...${once.sort().join('')}`).replace('...', broadcast)];
  if (new Set(kept).size < kept.length || kept.some((label) => !all.includes(label))) return undefined;
  if ([...broadcast].some((label) => !kept.includes(label))) return undefined;

  const lengths = lengthsOf(labels, operands);
  if (!lengths) return undefined;
  const shape = kept.map((label) => lengths[label]);
  const result = ndarray(new Float64Array(product(shape)), shape);
  const arrays = [result, ...operands];
  const indices = [kept, ...labels];
  const loops = Object.entries(lengths).map(([label, length]) => ({
    length,
    steps: arrays.map(({ shape, stride }, i) =>
      sum(stride.filter((_, axis) => indices[i][axis] === label && shape[axis] > 1)),
    ),
  }));
  addProducts(
    loops,
    0,
    arrays,
    arrays.map(({ offset }) => offset),
  );
  return result;
}

/** Runs the loops from `depth` inwards. `places` holds each array's position, and the first array is the sum. */
function addProducts(loops, depth, arrays, places) {
  if (depth === loops.length) {
    let value = 1;
    for (let i = 1; i < arrays.length; i++) value *= arrays[i].data[places[i]];
    arrays[0].data[places[0]] += value;
    return;
  }
  const { length, steps } = loops[depth];
  const inner = places.slice();
  for (let position = 0; position < length; position++) {
    addProducts(loops, depth + 1, arrays, inner);
    for (let i = 0; i < inner.length; i++) inner[i] += steps[i];
  }
}

function lengthsOf(labels, operands) {
  const lengths = {};
  for (const [i, { shape }] of operands.entries()) {
    if (labels[i].length !== shape.length) return undefined;
    for (const [axis, label] of [...labels[i]].entries()) {
      if (shape[axis] !== shape[labels[i].lastIndexOf(label)]) return undefined;
      const distinct = new Set([lengths[label] ?? 1, shape[axis]].filter((length) => length !== 1));
      if (distinct.size > 1) return undefined;
      lengths[label] = [...distinct][0] ?? 1;
    }
  }
  return lengths;
}
