/** Nests to differentiate, each with its result and its gradients written out by hand. */
import { compileNest, type CompiledNest, type RunOptions, sum } from 'nestile';
import type { Layout } from 'nestile/kernels';
import { coordinates, random, sizeOf, type Tensor } from '../harness/arrays.ts';
import { type Expectation, type Oracle, sumOf } from '../harness/check.ts';
import { attentionOperands, attentionOracle } from './attention.ts';
import type { Layer } from './layer.ts';
import { makeOperands, product, productOracle } from './product.ts';

export interface Differentiable {
  /** Those to differentiate by. */
  readonly inputs: Readonly<Record<string, Tensor>>;
  /** The gradient by the nest's one output, `y`. */
  readonly seed: Tensor;
  compile(options: RunOptions): Pick<CompiledNest, 'run' | 'grad'>;
  readonly result: Oracle;
  /** For the first of the inputs, or more. */
  readonly gradients: readonly Oracle[];
  /** `y` in PyTorch, from the inputs. */
  readonly torch?: string;
}

function oracleFor({ shape }: Tensor, expect: (position: number[]) => Expectation): Oracle {
  return { size: sizeOf(shape), expect: (cell) => expect(coordinates(cell, shape)) };
}

/** A sum over a box. */
function sumOver(box: readonly number[], term: (point: number[]) => number): Expectation {
  return sumOf(sizeOf(box), (point) => term(coordinates(point, box)), 'float32');
}

export function matrixProduct(m: number, n: number, k: number): Differentiable {
  const operands = makeOperands(product(m, n, k));
  const { a, b } = operands;
  const seed = random([m, n]);
  return {
    inputs: { a, b },
    seed,
    compile: (options) =>
      compileNest(
        { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { y: { index: 'i,j' } } },
        ({ a, b }) => a * b,
        options,
      ),
    result: productOracle(operands),
    gradients: [
      oracleFor(a, ([i, l]) => sumOver([n], ([j]) => seed.get(i, j) * b.get(l, j))),
      oracleFor(b, ([l, j]) => sumOver([m], ([i]) => seed.get(i, j) * a.get(i, l))),
    ],
    torch: 'a @ b',
  };
}

/** The filters are `[r, s, c, k]` for NHWC, and `[k, c, r, s]` for NCHW. A depthwise layer's have no `k`. */
export function convolutionLayer(
  batch: number,
  layer: Layer,
  layout: Layout,
  padding: number,
): Differentiable {
  const { size, channels, filters, window, stride, groups } = layer;
  const side = Math.floor((size + 2 * padding - window) / stride) + 1;
  const loops = {
    n: batch,
    h: side,
    w: side,
    c: channels,
    k: groups > 1 ? 1 : filters,
    r: window,
    s: window,
  };
  type Point = typeof loops;
  const axesOf = (nhwc: string, nchw: string): (keyof Point)[] =>
    [...(layout === 'nhwc' ? nhwc : nchw)].filter((loop) => groups === 1 || loop !== 'k') as (keyof Point)[];
  const [ofX, ofF] = [axesOf('nhwc', 'nchw'), axesOf('rsck', 'kcrs')];
  const ofY = groups > 1 ? ofX : axesOf('nhwk', 'nkhw');
  const pick = (axes: readonly (keyof Point)[], point: Point): number[] => axes.map((loop) => point[loop]);
  const x = random(pick(ofX, { ...loops, h: size, w: size }));
  const [f, seed] = [random(pick(ofF, loops)), random(pick(ofY, loops))];

  const isPosition = (position: number, length: number): boolean =>
    Number.isInteger(position) && position >= 0 && position < length;
  const pixelAt = (point: Point): number => {
    const [h, w] = [stride * point.h + point.r - padding, stride * point.w + point.s - padding];
    return isPosition(h, size) && isPosition(w, size) ? x.get(...pick(ofX, { ...point, h, w })) : 0;
  };
  /** Here `h` and `w` are a pixel's. */
  const seedOver = (point: Point): number => {
    const [h, w] = [(point.h + padding - point.r) / stride, (point.w + padding - point.s) / stride];
    return isPosition(h, side) && isPosition(w, side) ? seed.get(...pick(ofY, { ...point, h, w })) : 0;
  };
  const reduction = (
    array: Tensor,
    axes: readonly (keyof Point)[],
    term: (point: Point) => number,
  ): Oracle => {
    const others = (Object.keys(loops) as (keyof Point)[]).filter((loop) => !axes.includes(loop));
    const pointOf = (positions: number[]): Point =>
      Object.fromEntries([...axes, ...others].map((loop, place) => [loop, positions[place]])) as Point;
    return oracleFor(array, (cell) =>
      sumOver(pick(others, loops), (rest) => term(pointOf([...cell, ...rest]))),
    );
  };

  const windows: Partial<Record<string, string>> = {
    h: `${stride}*h+r-${padding}`,
    w: `${stride}*w+s-${padding}`,
  };
  const spec = {
    inputs: { x: [x, ofX.map((loop) => windows[loop] ?? loop).join(), { pad: 0 }], f: [f, ofF.join()] },
    outputs: { y: { index: ofY.join() } },
    loops: { h: side, w: side },
  } as const;
  const weights = groups > 1 ? 'f[:, None]' : 'f';
  return {
    inputs: { x, f },
    seed,
    compile: (options) => compileNest(spec, ({ x, f }) => x * f, options),
    result: reduction(seed, ofY, (point) => pixelAt(point) * f.get(...pick(ofF, point))),
    gradients: [
      reduction(x, ofX, (point) => seedOver(point) * f.get(...pick(ofF, point))),
      reduction(f, ofF, (point) => pixelAt(point) * seed.get(...pick(ofY, point))),
    ],
    torch:
      layout === 'nchw'
        ? `torch.conv2d(x, ${weights}, None, ${stride}, ${padding}, 1, ${groups})`
        : undefined,
  };
}

export function selfAttention(tokens: number, heads: number, causal: boolean): Differentiable {
  const size = 64;
  const operands = attentionOperands({ heads, keyHeads: heads, queries: tokens, keys: tokens, size, causal });
  const { q, k, v } = operands;
  const seed = random(q.shape);
  const spec = {
    inputs: { q: [q, 'b,h,i,:'], k: [k, 'b,h,j,:'], v: [v, 'b,h,j,e'], scale: size ** -0.5, sum },
    outputs: { y: { index: 'b,h,i,e', reduce: 'softmax' } },
    where: causal ? 'j <= i' : undefined,
  } as const;
  const byQuery = ([, h, i, d]: number[]): Expectation => {
    const dots = (a: Tensor, b: Tensor): number[] =>
      Array.from(
        { length: causal ? i + 1 : tokens },
        (_, j) => sumOver([size], ([e]) => a.get(0, h, i, e) * b.get(0, h, j, e)).value,
      );
    const [weights, gains] = [dots(q, k).map((dot) => Math.exp(dot * spec.inputs.scale)), dots(seed, v)];
    const total = weights.reduce((before, weight) => before + weight);
    const mean = weights.reduce((before, weight, j) => before + weight * gains[j], 0) / total;
    // Each of its two parts is a term, since they cancel.
    const share = (j: number): number => (weights[j] / total) * spec.inputs.scale * k.get(0, h, j, d);
    return sumOver([weights.length, 2], ([j, part]) => share(j) * (part === 0 ? gains[j] : -mean));
  };
  const mask = causal ? ` + torch.full((${tokens}, ${tokens}), -np.inf).triu(1)` : '';
  return {
    inputs: { q, k, v },
    seed,
    compile: (options) =>
      compileNest(spec, ({ q, k, v, scale, sum }) => [scale * sum(q, (x, d) => x * k[d]), v], options),
    result: attentionOracle(operands),
    gradients: [oracleFor(q, byQuery)],
    torch: `torch.softmax(q @ k.transpose(2, 3) * ${spec.inputs.scale}${mask}, -1) @ v`,
  };
}

/** y[i] = Σ exp(−|x[i] − z[j]|²) w[j] */
export function gaussianSum(points: number, dimensions: number): Differentiable {
  const [x, z] = [random([points, dimensions]), random([points, dimensions])];
  const [w, seed] = [random([points]), random([points])];
  const kernel = (i: number, j: number): number =>
    Math.exp(-sumOver([dimensions], ([d]) => (x.get(i, d) - z.get(j, d)) ** 2).value);
  return {
    inputs: { x, z, w },
    seed,
    compile: (options) =>
      compileNest(
        { inputs: { x: [x, 'i,:'], z: [z, 'j,:'], w: [w, 'j'], sum }, outputs: { y: { index: 'i' } } },
        ({ x, z, w, sum }) => Math.exp(-sum(x, (value, d) => (value - z[d]) ** 2)) * w,
        options,
      ),
    result: oracleFor(seed, ([i]) => sumOver([points], ([j]) => kernel(i, j) * w.get(j))),
    gradients: [
      oracleFor(x, ([i, d]) =>
        sumOver([points], ([j]) => 2 * seed.get(i) * w.get(j) * kernel(i, j) * (z.get(j, d) - x.get(i, d))),
      ),
    ],
  };
}
