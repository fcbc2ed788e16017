/** The other layers on images of `[height, width, channels]`. */
import assert from 'node:assert/strict';
import { compileNest } from 'nestile';
import type { Operation } from './model.ts';
import { slice, type Tensor } from './views.ts';
import type { Workspace } from './workspace.ts';

/**
 * Scales each channel: the last step of a squeeze-and-excitation block. In the next convolution's callback, the
 * product would be repeated for every register tile, which costs more than this pass.
 */
export function gate(space: Workspace, x: Tensor, scales: Tensor): Tensor {
  assert.deepEqual(scales.shape, [1, 1, x.shape[2]]);
  const result = space.allocate(...x.shape);
  const nest = compileNest(
    {
      inputs: { x: [x, 'h,w,c'], scale: [scales, '0,0,c'] },
      outputs: { y: { index: 'h,w,c', into: result } },
    },
    ({ x, scale }) => x * scale,
    space.options,
  );
  space.layers.push({ name: 'gate', nest, result });
  return result;
}

/** Without a `kernel_shape`, the window is the whole image. */
export function pool(
  space: Workspace,
  x: Tensor,
  reduce: 'max' | 'mean',
  { kernel_shape: [r, s] = x.shape, strides = [1, 1] }: Partial<Operation['attributes']>,
): Tensor {
  const [height, width] = [r, s].map((taps, axis) => Math.floor((x.shape[axis] - taps) / strides[axis]) + 1);
  const result = space.allocate(height, width, x.shape[2]);
  const nest = compileNest(
    {
      inputs: { x: [x, `${strides[0]}*h+r, ${strides[1]}*w+s, c`] },
      outputs: { y: { index: 'h,w,c', reduce, into: result } },
      loops: { r, s },
    },
    ({ x }) => x,
    space.options,
  );
  space.layers.push({ name: `${reduce} pool ${r}x${s}`, nest, result });
  return result;
}

export function concatenate(space: Workspace, parts: readonly Tensor[]): Tensor {
  const [height, width] = parts[0].shape;
  const joined = space.allocate(
    height,
    width,
    parts.reduce((total, { shape }) => total + shape[2], 0),
  );
  let end = 0;
  for (const x of parts) {
    const result = slice(joined, 2, end, (end += x.shape[2]));
    const nest = compileNest(
      { inputs: { x: [x, 'h,w,c'] }, outputs: { y: { index: 'h,w,c', into: result } } },
      ({ x }) => x,
      space.options,
    );
    space.layers.push({ name: 'concatenate', nest, result });
  }
  return joined;
}
