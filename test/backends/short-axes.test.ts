/** Short axes and short strides, which are moved through shuffles. Results are compared whole, with their gaps. */
import { expect, it } from 'vitest';
import { runNest, runUntiled } from '../../runtime/index.ts';
import { randomIntegers } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { numbersOf } from '../support/random-nest.ts';

const multiply = ({ x, w }) => x * w + 1;

describeOnEachBackend('Short axes', ({ backend }) => {
  /** `build` makes the spec afresh. */
  const expectAsUntiled = (build, options) =>
    expect(numbersOf(runNest(build(), multiply, { backend, ...options }))).toEqual(
      numbersOf(runUntiled(build(), multiply)),
    );

  it.each([
    [2, Float32Array],
    [3, Float32Array],
    [3, Int16Array],
    [5, Float64Array],
    [8, Float32Array],
  ])('of %i in a %o are reduced either way, and scaled', (width, Type) => {
    const inputs = {
      x: [randomIntegers([203, width], 1, Type), 'i,c'],
      w: [randomIntegers([width], 2), 'c'],
    };
    for (const index of ['i', 'c']) expectAsUntiled(() => ({ inputs, outputs: { y: { index } } }));
    expectAsUntiled(() => ({
      inputs,
      outputs: {
        y: {
          index: 'i,c',
          into: randomIntegers([203, width], 3, Type).step(width === 2 ? -1 : 1),
          accumulate: true,
        },
      },
    }));
  });

  it.each([
    [2, Float64Array],
    [6, Int16Array],
    [7, Float32Array],
    [8, Float32Array],
  ])('that are rows of %i in a %o reach the callback in order', (width, Type) => {
    const spec = {
      inputs: { x: [randomIntegers([2003, width], 1, Type), 'i,:'] },
      outputs: { y: { index: 'i' } },
    };
    const horner = ({ x }) => x.reduce((total, digit) => 3 * total + digit);
    expect(numbersOf(runNest(spec, horner, { backend }))).toEqual(numbersOf(runUntiled(spec, horner)));
  });

  it.each([-3, -1, 2, 4, 7])('are read and written at a stride of %i', (step) => {
    const strided = (seed) => randomIntegers([5, 70 * Math.abs(step)], seed).step(1, step);
    const inputs = { x: [strided(1), 'i,k'], w: [randomIntegers([70], 2), 'k'] };
    expectAsUntiled(() => ({ inputs, outputs: { y: { index: 'i' } } }));
    expectAsUntiled(() => ({ inputs, outputs: { y: { index: 'i,k', into: strided(3) } } }));
  });

  it.each([
    ['2*i+r-3', 0, Float32Array],
    ['3*i-r+4', 'reflect', Float64Array],
    ['4*i+2*r-1', 5, Int16Array],
  ])('under the strided window %s are packed by residues', (window, pad, Type) => {
    const build = () => ({
      inputs: {
        x: [randomIntegers([3, 150], 1, Type), `c,${window}`, { pad }],
        w: [randomIntegers([3, 7], 2), 'c,r'],
      },
      outputs: { y: { index: 'c,i' } },
      loops: { i: 61 },
    });
    for (const options of [{}, { tile: { i: 19, r: 3 } }]) expectAsUntiled(build, options);
  });

  it.each([
    [7, 1, Float32Array],
    [14, 2, Float32Array],
    [13, 2, Int8Array],
    [3, 1, Float64Array],
  ])('of a padded image %i wide are transposed under a stride of %i', (side, stride, Type) => {
    const build = () => ({
      inputs: {
        x: [randomIntegers([70, side, side], 1, Type), `c,${stride}*h+r-1,${stride}*w-s+1`, { pad: 2 }],
        w: [randomIntegers([70, 3, 3], 2), 'c,r,s'],
      },
      outputs: { y: { index: 'c,h,w' } },
      loops: { h: Math.ceil(side / stride), w: Math.ceil(side / stride) },
    });
    for (const options of [{}, { tile: { w: 1, s: 1 } }]) expectAsUntiled(build, options);
  });

  it.each([3, 4])('under a window keep the edges of whole pixels of %i', (channels) => {
    // A gap after each row would show if the window ran into it.
    const image = randomIntegers([11, 30, channels], 1, Int8Array).hi(11, 29, channels);
    const build = () => ({
      inputs: { x: [image, 'h+r-1,w+s-2,c', { pad: 9 }], w: [randomIntegers([3, 5], 2), 'r,s'] },
      outputs: { y: { index: 'h,w,c', dtype: 'uint8_clamped' } },
      loops: { h: 11, w: 29 },
    });
    for (const options of [{}, { cache: { l1: 512, l2: 2048, l3: 256 } }]) expectAsUntiled(build, options);
  });
});
