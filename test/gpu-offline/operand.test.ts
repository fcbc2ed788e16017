import { expect, it } from 'vitest';
import { gather, inputOperand, operandBlock } from '../../runtime/backends/gpu/operand.ts';
import { forEachPoint } from '../../src/nest/lists.ts';
import { boundsOf, valueAt } from '../../src/nest/nest.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { randomNest } from '../support/random-nest.ts';
import { seededRandom } from '../support/random.ts';

function elementAt({ view, subscripts, pad }, point, row) {
  const positions = subscripts.map((subscript) =>
    subscript.kind === 'row' ? row[0] : valueAt(subscript, point),
  );
  if (positions.some((position, axis) => position < 0 || position >= view.shape[axis])) return pad;
  return view.data[positions.reduce((at, position, axis) => at + position * view.stride[axis], view.offset)];
}

it('puts every element that a box reads where its block says', () => {
  let checked = 0;
  for (let seed = 0; seed < 150; seed++) {
    const random = seededRandom(seed);
    const nest = parseSpec(randomNest(seed, { iterations: 400, empty: false }).spec);
    const bounds = boundsOf(nest);
    const box = bounds.map((bound) => random.int(1, bound));
    const origin = bounds.map((bound) => random.pick([0, random.int(0, bound - 1)]));
    const extents = box.map((size, loop) => Math.min(size, bounds[loop] - origin[loop]));
    for (const input of nest.inputs) {
      const operand = inputOperand(input, bounds.length);
      const block = operandBlock(operand, box);
      const words = new Float32Array(block.words);
      gather({ view: input.view, operand, block, origin }, words, input.pad ?? 99);
      forEachPoint([...extents, ...operand.row], (offsets) => {
        const point = origin.map((start, loop) => start + offsets[loop]);
        const [found, expected] = [
          words[valueAt(block, offsets)],
          elementAt(input, point, offsets.slice(bounds.length)),
        ];
        if (found !== expected) expect(found, `seed ${seed}, input ${input.name} at ${point}`).toBe(expected);
        checked++;
      });
    }
  }
  expect(checked).toBeGreaterThan(5000);
});
