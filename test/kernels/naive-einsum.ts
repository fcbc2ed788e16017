import ndarray from 'ndarray';
import { forEachPoint, product } from '../../src/nest/lists.ts';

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
  const names = Object.keys(lengths);
  const locate = (array, own) => {
    const loops = [...own].map((label) => names.indexOf(label));
    const steps = array.stride.map((step, axis) => (array.shape[axis] === 1 ? 0 : step));
    return (point) => loops.reduce((at, loop, axis) => at + point[loop] * steps[axis], array.offset);
  };
  const target = locate(result, kept);
  const sources = operands.map((operand, i) => locate(operand, labels[i]));
  forEachPoint(Object.values(lengths), (point) => {
    result.data[target(point)] += operands.reduce((value, { data }, i) => value * data[sources[i](point)], 1);
  });
  return result;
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
