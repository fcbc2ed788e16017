import { expect, it } from 'vitest';
import { copyBox } from '../../runtime/run/copy-box.ts';
import { StagingBuffer } from '../../runtime/run/staging.ts';
import { normalise } from '../../src/ir/normalise.ts';
import { forEachPoint, product, range, sum } from '../../src/nest/lists.ts';
import { valueAt } from '../../src/nest/nest.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { stagedShape } from '../../src/schedule/chunk.ts';
import { randomNest } from '../support/random-nest.ts';
import { seededRandom } from '../support/random.ts';

function elementAt({ view, subscripts, pad }, point, row) {
  const positions = subscripts.map((subscript) =>
    subscript.kind === 'row' ? row : valueAt(subscript, point),
  );
  if (positions.some((position, axis) => position < 0 || position >= view.shape[axis])) return pad;
  return view.data[positions.reduce((at, position, axis) => at + position * view.stride[axis], view.offset)];
}

function stagedElementAt({ axes, offset, pad }, words, point, row) {
  const positions = axes.map((axis) => (axis.row ? row : valueAt(axis, point)));
  if (positions.some((position, axis) => position < 0 || position >= axes[axis].size)) return pad;
  return words[positions.reduce((at, position, axis) => at + position * axes[axis].stride, offset)];
}

/** The nest with no loops fused, and a body that reads all of one input. */
function readingAllOf(nest, input, rowLength) {
  const { subscripts } = nest.inputs[input];
  const read = (constant) => ({
    kind: 'input',
    input,
    row: subscripts
      .filter(({ kind }) => kind === 'row')
      .map(() => ({ constant, positions: [], counters: [] })),
  });
  const contributions = [read(0), read(rowLength - 1)];
  const names = nest.loops.map(({ name }) => name);
  return normalise({ ...nest, outputs: [] }, { precision: 'f32', contributions }, names);
}

it('puts every element that a chunk reads where its operand says', () => {
  let checked = 0;
  for (let seed = 0; seed < 150; seed++) {
    const random = seededRandom(seed);
    const nest = parseSpec(randomNest(seed, { iterations: 400, empty: false }).spec);
    nest.inputs.forEach((input, index) => {
      const rowLength = input.view.shape[input.subscripts.findIndex(({ kind }) => kind === 'row')] ?? 1;
      const flat = readingAllOf(nest, index, rowLength);
      const box = flat.bounds.map((bound) => random.int(1, bound));
      const origin = flat.bounds.map((bound) => random.pick([0, random.int(0, bound - 1)]));
      const extents = box.map((size, loop) => Math.min(size, flat.bounds[loop] - origin[loop]));
      const shape = stagedShape(flat, flat.operands[0], box);
      const copy = new StagingBuffer(flat, flat.operands[0], { origin, extents }, shape);
      const words = new Float32Array(product(shape));
      copy.copyIn(input.view, words);
      forEachPoint([...extents, rowLength], (offsets) => {
        const point = origin.map((start, loop) => start + offsets[loop]);
        const given = nest.loops.map(({ name }) => point[flat.names.indexOf(name)] ?? 0);
        const found = stagedElementAt(copy.operand, words, point, offsets.at(-1));
        const expected = elementAt(input, given, offsets.at(-1));
        if (found !== expected) expect(found, `seed ${seed}, input ${input.name} at ${given}`).toBe(expected);
        checked++;
      });
    });
  }
  expect(checked).toBeGreaterThan(5000);
});

it('converts a long run between types of one width', () => {
  const data = Int32Array.from({ length: 5000 }, (_, i) => i - 9);
  const nest = parseSpec({ inputs: { a: [data, 'i'] } });
  const flat = readingAllOf(nest, 0, 1);
  const words = new Float32Array(data.length);
  const whole = { origin: flat.bounds.map(() => 0), extents: flat.bounds };
  new StagingBuffer(flat, flat.operands[0], whole).copyIn(nest.inputs[0].view, words);
  expect([...words]).toEqual([...data]);
});

it('copies a box between any layouts, and writes in its gaps only if it may', () => {
  let gapsFilled = 0;
  for (let seed = 0; seed < 400; seed++) {
    const random = seededRandom(seed);
    const Type = random.pick([Float32Array, Float64Array, Uint32Array, Int16Array, Uint8ClampedArray]);
    const counts = range(random.int(1, 3)).map((axis) => random.pick([1, 3, axis === 0 ? 70 : 20]));
    const layout = () => {
      let [span, first] = [1, 2];
      const strides = counts.map((count) => {
        const stride = (span + random.pick([0, 0, 1, 20])) * random.pick([1, -1]);
        span += (count - 1) * Math.abs(stride);
        first -= (count - 1) * Math.min(stride, 0);
        return stride;
      });
      return { strides, first, length: span + 4 };
    };
    const from = layout();
    const to = seed % 3 === 0 ? layout() : from;
    const source = Type.from({ length: from.length }, (_, i) => 1 + (i % 251));
    const [target, expected] = [new Type(to.length), new Type(to.length)];
    const placeOf = ({ strides, first }, point) => first + sum(point.map((at, axis) => at * strides[axis]));
    forEachPoint(counts, (point) => (expected[placeOf(to, point)] = source[placeOf(from, point)]));

    const hasSpareGaps = seed % 2 === 0;
    const dimensions = counts.map((count, axis) => ({
      count,
      from: from.strides[axis],
      to: to.strides[axis],
    }));
    copyBox({ source, target, hasSpareGaps }, { at: from.first, place: to.first }, dimensions);
    const isGap = (i) => hasSpareGaps && expected[i] === 0 && i >= 2 && i < to.length - 2;
    const wrong = target.findIndex((element, i) => element !== expected[i] && !isGap(i));
    expect(wrong, `seed ${seed}`).toBe(-1);
    gapsFilled += Number(target.some((element, i) => element !== expected[i]));
  }
  expect(gapsFilled).toBeGreaterThan(5);
});
