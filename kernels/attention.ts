/** Scaled dot-product attention, as one nest. Its scores are computed a block at a time, and never stored. */
import { asNdarray, type InputArray, sum } from '../runtime/index.ts';
import {
  broadcast,
  integerTypeOf,
  refuseShape,
  type Result,
  splitAxis,
  targetOf,
  type View,
  withAxes,
} from './arrays.ts';
import { checkNumber, type KernelOptions, refuseOption, runOptionsOf, show } from './options.ts';
import type { AttentionKernel } from './signatures.ts';
import { awaiting, blocking, nest, type Task, WHOLE } from './task.ts';

export interface AttentionOptions<Into = Result> extends KernelOptions<Into> {
  /** What each dot product is multiplied by. The default is 1 over the root of the heads' size. */
  readonly scale?: number;
  /** Whether query `i` sees only the keys up to `i`. */
  readonly causal?: boolean;
  /** It broadcasts to `[batch, heads, queries, keys]`. Floats are added to the scores. Integers hide a key where they are 0. */
  readonly mask?: InputArray;
  /** If above 0, a score becomes `softcap * tanh(score / softcap)` before it is masked. */
  readonly softcap?: number;
}

const OPTIONS = ['scale', 'causal', 'mask', 'softcap', 'into'];
const AXES = ['batch', 'heads', 'length', 'size'];

type Adjustment = (score: number, by: number) => number;

const unchanged: Adjustment = (score) => score;
const capped: Adjustment = (score, softcap) => softcap * Math.tanh(score * (1 / softcap));
const biased: Adjustment = (score, mask) => score + mask;
const hidden: Adjustment = (score, mask) => (mask === 0 ? -Infinity : score);

/** ONNX's `Attention`, on arrays of shape `[batch, heads, length, size]`. Several heads of `q` may share one of `k` and `v`. */
export const attention = blocking<AttentionKernel<AttentionOptions>>(attend);
export const attentionAsync = awaiting<AttentionKernel<AttentionOptions, true>>(attend);

function* attend(
  queries: InputArray,
  keys: InputArray,
  values: InputArray,
  options: AttentionOptions = {},
): Task<Result> {
  const run = runOptionsOf(options, 'attention', OPTIONS);
  const [q, k, v] = [withAxes(queries, 'q', AXES), withAxes(keys, 'k', AXES), withAxes(values, 'v', AXES)];
  checkShapes(q, k, v);
  const { scale = 1 / Math.sqrt(q.shape[3] || 1), causal = false, softcap = 0, into } = options;
  checkNumber('scale', scale);
  checkNumber('softcap', softcap, 0);
  if (typeof causal !== 'boolean') refuseOption('causal', causal, 'true or false');
  const mask =
    options.mask === undefined ? undefined : broadcast(options.mask, 'mask', q.shape.with(3, k.shape[2]));
  const shape = q.shape.with(3, v.shape[3]);
  const target = targetOf(into, shape);

  // Head `r` of group `g` reads head `g` of the keys and values.
  const grouped = (view: View): View => splitAxis(view, 1, [k.shape[1], q.shape[1] / k.shape[1] || 0]);
  const { y } = yield* nest(
    {
      inputs: {
        q: [grouped(q), 'b,g,r,i,:'],
        k: [k, 'b,g,j,:'],
        v: [v, 'b,g,j,e'],
        mask: mask ? [grouped(mask), 'b,g,r,i,j'] : 0,
        scale,
        softcap,
        cap: softcap > 0 ? capped : unchanged,
        masked: !mask ? unchanged : integerTypeOf(mask) ? hidden : biased,
        sum,
      },
      outputs: { y: { index: 'b,g,r,i,e', reduce: 'softmax', into: target && grouped(target) } },
      where: causal ? 'j <= i' : undefined,
    },
    ({ q, k, v, mask, scale, softcap, cap, masked, sum }) => [
      masked(cap(scale * sum(q, (x, d) => x * k[d]), softcap), mask),
      v,
    ],
    run,
    WHOLE,
  );
  return into ?? asNdarray({ data: y.data, shape, offset: y.offset });
}

function checkShapes(q: View, k: View, v: View): void {
  const [batch, heads, , size] = q.shape;
  if (k.shape[0] !== batch || k.shape[3] !== size)
    refuseShape('k', k, `Its batch and size must be those of q, whose shape is ${show(q.shape)}.`);
  if (heads > 0 && heads % k.shape[1] !== 0) refuseShape('k', k, `Its heads must divide the ${heads} of q.`);
  if (v.shape.some((length, axis) => axis < 3 && length !== k.shape[axis]))
    refuseShape('v', v, `Its batch, heads and length must be those of k, whose shape is ${show(k.shape)}.`);
}
