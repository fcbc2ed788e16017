/** Uses every exported type, and what TypeScript infers from each function. It is compiled, and not run. */
import ndarray, { type NdArray } from 'ndarray';
import {
  asNdarray,
  compileNest,
  detectMachine,
  NestError,
  runNest,
  runNestAsync,
  runUntiled,
  zeros,
} from 'nestile';
import type {
  AsyncRunOptions,
  BackendName,
  CompiledNest,
  Data,
  ElementType,
  InputSpec,
  InputSpecs,
  InputValues,
  LevelPlan,
  Machine,
  NestArray,
  NestCallback,
  NestErrorCode,
  NestPlan,
  NestResults,
  NestSpec,
  OutputSpec,
  Precision,
  Ranking,
  Reduce,
  RunOptions,
  Supervision,
  TypedArray,
} from 'nestile';
import {
  conv2d,
  dense,
  einsum,
  join,
  knn,
  matmul,
  minPlus,
  nbody,
  pairwiseDistances,
  pointwiseConv,
  prepareWeights,
} from 'nestile/kernels';
import type {
  Activation,
  ActivationName,
  Conv2dOptions,
  DistanceOptions,
  EinsumOperand,
  KernelOptions,
  KnnOptions,
  LayerOptions,
  Layout,
  Metric,
  MetricName,
  NbodyOptions,
  Neighbours,
  Padding,
  PointwiseConvOptions,
  PreparedWeights,
} from 'nestile/kernels';
import {
  closedForm,
  formatClosedForm,
  hblExponent,
  limitingLoops,
  optimalFamily,
  simulateCache,
  smallLoopExponent,
  solveTiling,
  splitNest,
} from 'nestile/plan';
import type {
  ArrayLoops,
  BoundProof,
  Certificate,
  NestErrorCode as PlanErrorCode,
  NestShape,
  Piece,
  Schedule,
  Split,
  Tiling,
  TilingSpec,
} from 'nestile/plan';

type Sizes = Readonly<Record<string, number>>;

const A = ndarray(Float32Array.of(1, 2, 3, 4), [2, 2]);

export function arrays() {
  const typed: TypedArray[] = [
    new Float32Array(),
    new Float64Array(),
    new Int8Array(),
    new Int16Array(),
    new Int32Array(),
    new Uint8Array(),
    new Uint8ClampedArray(),
    new Uint16Array(),
    new Uint32Array(),
  ];
  const data: Data[] = [...typed, [1, 2]];
  const forms: NestArray[] = [
    A,
    ...data,
    Buffer.alloc(2),
    { data: [1], shape: [1], stride: [1], offset: 0 },
    { data: typed[0], dims: [0] },
  ];
  const dtypes: ElementType[] = [
    'float32',
    'float64',
    'int8',
    'int16',
    'int32',
    'uint8',
    'uint8_clamped',
    'uint16',
    'uint32',
  ];
  const views: NdArray<Data>[] = [asNdarray(forms[0]), asNdarray(forms[1], 'name'), zeros([2], dtypes[0])];
  const made: [Float64Array, Int16Array] = [zeros([2]).data, zeros([2], 'int16').data];
  return { views, made };
}

export function inferredNest() {
  const { sum, top, any } = runNest(
    {
      inputs: {
        a: [A, 'i,k'],
        row: [A, 'i,:'],
        all: [A, ':,:'],
        next: [[1, 2], 'k+1', { pad: 0 }],
        scale: 2,
      },
      outputs: {
        sum: {
          index: 'i',
          into: new Float64Array(2),
          accumulate: true,
          finish: (value, { row, scale }) => value * scale + row[0],
        },
        top: { index: 'i', reduce: { largest: 2 } },
        any: { index: '', dtype: 'uint8', reduce: { init: 0, combine: (p, q) => Math.max(p, q) } },
      },
      loops: { k: 2 },
    },
    ({ a, row, all, next }, at) => ({ sum: a * row.length + all[0][1], top: next + at.k, any: a > 0 }),
  );
  const ranking: Ranking = top;
  const parts: [Float64Array, Int32Array, NdArray<Data>, number] = [
    sum,
    top.indices.data,
    ranking.values,
    any.get(),
  ];
  runNest({ loops: { i: 2 } }, (_, { i }) => console.log(i.toFixed()));
  return parts;
}

export async function annotatedNest(signal: AbortSignal) {
  const inputs = { a: [A, 'i,k'], row: [A, 'i,:'], scale: 2 } as const satisfies InputSpecs;
  type Inputs = typeof inputs;
  type Outputs = { y: { index: 'i' } };
  const spec: NestSpec<Inputs, Outputs> = { inputs, outputs: { y: { index: 'i' } } };
  const term = ({ a, row, scale }: InputValues<Inputs>): number => a * row[0] * scale;
  const fn: NestCallback<Inputs, Outputs> = (values, at) => term(values) + at.k;

  const precision: Precision = 'f32';
  const options: RunOptions = { backend: 'auto', threads: 2, precision, tile: { i: 1 }, resident: ['a'] };
  const supervision: Supervision = { signal, onProgress: (fraction) => console.log(fraction.toFixed(2)) };
  const both: AsyncRunOptions = { ...supervision, M: 1024, tile: false };
  const nest: CompiledNest<Inputs, Outputs> = compileNest(spec, fn, { cache: { l1: 1e4, l2: 1e5, l3: 1e6 } });
  const results: NestResults<Outputs>[] = [
    runNest(spec, fn, options),
    runUntiled(spec, fn),
    await runNestAsync(spec, fn, both),
    nest.run({ a: A, scale: 3 }),
    await nest.runAsync({ row: A }, supervision),
  ];

  // @ts-expect-error a misspelt input
  runNest(spec, ({ aa }) => aa);
  // @ts-expect-error a misspelt output
  console.log(runNest(spec, fn).z);
  // @ts-expect-error a misspelt replacement
  nest.run({ aa: A });
  return results.map(({ y }) => y.get(0));
}

export function nestBuiltAtRunTime(index: string) {
  const reducers: Reduce[] = [
    'sum',
    'product',
    'min',
    'max',
    'argmin',
    'argmax',
    'logsumexp',
    { smallest: 1 },
    { largest: 1 },
    { init: 0, combine: (p, q) => p + q },
  ];
  const input: InputSpec = [A, index, { pad: 0 }];
  const inputs: InputSpecs = { input, scalar: 1 };
  const output: OutputSpec = { index, reduce: reducers[0], dtype: 'array', finish: (value) => value > 0 };
  const spec: NestSpec = { inputs, outputs: { output }, loops: { i: 2 } };
  const fn: NestCallback = () => ({ output: 1 });
  return runNest(spec, fn);
}

export function describeNest(nest: CompiledNest) {
  const plan: NestPlan = nest.plan;
  const level: LevelPlan = plan.levels[0];
  const backend: BackendName = nest.backend;
  const precision: Precision = plan.precision;
  const sizes: Sizes[] = [plan.loops, plan.tile, plan.registerTile, plan.split, level.tile];
  const figures: number[] = [
    plan.lanes,
    plan.threads,
    level.capacity,
    level.footprint,
    level.traffic,
    level.lowerBound,
  ];
  const texts: string[] = [
    nest.explain(),
    nest.source,
    nest.fallback ?? '',
    plan.vectorLoop ?? '',
    level.name,
    ...plan.order,
    ...plan.packed,
  ];
  nest.dispose();
  return { backend, precision, sizes, figures, texts };
}

export function describeMachine() {
  const { cache, threads, backends, unavailable, sources }: Machine = detectMachine();
  const names: BackendName[] = ['native', 'wasm', 'js', 'gpu.js', 'webgpu', ...backends];
  const figures: number[] = [cache.l1, cache.l2, cache.l3, cache.line, threads];
  const texts: string[] = [
    sources.l1,
    sources.l2,
    sources.l3,
    sources.line,
    sources.threads,
    unavailable[names[0]] ?? '',
  ];
  return { figures, texts };
}

export function codeOf(error: unknown): PlanErrorCode {
  const codes: NestErrorCode[] = [
    'BAD_SPEC',
    'BAD_INDEX',
    'BAD_ARRAY',
    'BAD_OPTION',
    'BAD_RESULT',
    'SHAPE_MISMATCH',
    'UNBOUND_LOOP',
    'OUT_OF_BOUNDS',
    'OUTPUT_OVERLAP',
    'EMPTY_REDUCTION',
    'LIMIT_EXCEEDED',
    'NOT_COMPILABLE',
    'UNSUPPORTED',
    'BACKEND_UNAVAILABLE',
    'BACKEND_FAILED',
  ];
  if (error instanceof NestError) return error.code;
  throw new NestError(codes[0], 'It has no code.', { cause: error });
}

export function products() {
  const options: KernelOptions = { backend: 'wasm', threads: 1, into: A };
  const operands: EinsumOperand[] = [A, [1, 2], 3];
  const results: NdArray<Data>[] = [
    matmul(A, A),
    matmul(A, A, options),
    minPlus(A, A, options),
    einsum('ij,j,', ...operands),
    einsum('ij', A, options),
  ];
  const into = new Float32Array(2);
  const intoOptions: KernelOptions<Float32Array> = { into };
  const filled: Float32Array[] = [
    matmul(A, [1, 2], { into }),
    einsum('ii->i', A, intoOptions),
    matmul<Float32Array>(A, [1, 2], intoOptions),
  ];
  return { results, filled };
}

export function layers(image: NestArray, filters: NestArray): NdArray<Data>[] {
  const names: ActivationName[] = ['relu', 'relu6', 'sigmoid', 'tanh', 'silu', 'hardSigmoid', 'hardSwish'];
  const activations: Activation[] = [...names, (value) => value * value];
  const layouts: Layout[] = ['nhwc', 'nchw'];
  const paddings: Padding[] = [1, [1, 2], [1, 2, 3, 4], 'valid', 'same'];
  const layer: LayerOptions = { bias: [1, 2], activation: activations[0] };
  const pointwise: PointwiseConvOptions = { ...layer, layout: layouts[0] };
  const conv: Conv2dOptions = { ...pointwise, stride: 2, dilation: [1, 2], padding: paddings[0], groups: 2 };
  const prepared: PreparedWeights = prepareWeights(filters, { groups: 2 });
  return [
    dense(A, prepareWeights(A), layer),
    pointwiseConv(image, A, pointwise),
    conv2d(image, prepared, conv),
    conv2d(image, filters),
  ];
}

export function allPairs(positions: NestArray) {
  const names: MetricName[] = ['euclidean', 'sqeuclidean', 'manhattan', 'cosine', 'dot'];
  const metrics: Metric[] = [...names, (a, b) => Math.abs(a[0] - b[a.length - 1])];
  const distance: DistanceOptions = { metric: metrics[0] };
  const search: KnnOptions = { metric: metrics[1], threads: 1 };
  const gravity: NbodyOptions = { G: 1, softening: 0.1 };
  const found: Neighbours = knn(A, A, 1, search);
  const into = { distances: zeros([2, 1], 'float32'), indices: zeros([2, 1], 'int32') };
  const filled: Neighbours<NdArray<Float32Array>, NdArray<Int32Array>> = knn(A, A, 1, { into });
  const reals: NdArray<Data>[] = [
    pairwiseDistances(A, A, distance),
    nbody(positions, [1, 2], gravity),
    found.distances,
    filled.distances,
  ];
  const positionsFound: NdArray<Int32Array>[] = [
    found.indices,
    join(A, A, (a, b) => a[0] < b[1]),
    join([1, 2], A, (time: number, span: readonly number[]) => time < span[0], { backend: 'js' }),
    join<number>([1, 2], [3], (a, b) => a < b),
  ];
  return { reals, positionsFound };
}

export function planning() {
  type Loop = 'i' | 'j';
  type Name = 'A' | 'x';
  const arrays: ArrayLoops<Loop, Name> = { A: ['i', 'j'], x: ['j'] };
  const shape: NestShape<Loop, Name> = { loops: { i: 64, j: 64 }, arrays, outputs: ['x'] };
  const spec: TilingSpec<Loop, Name> = { ...shape, M: 128, line: 8 };
  const tiling: Tiling<Loop, Name> = solveTiling(spec);
  const schedule: Schedule<Loop> = tiling;
  const dual: Certificate<Loop, Name> = tiling.dual;
  const proof: BoundProof<Loop, Name> | undefined = tiling.proof;
  const pieces: Piece<Loop>[] = closedForm(arrays);
  const split: Split<Loop> = splitNest(shape, 4);
  const loops: Loop[] = [...schedule.order, ...limitingLoops(spec)];
  const figures: number[] = [
    ...[tiling.exponent, tiling.beta.i, tiling.lambda.i, schedule.tile.j, dual.s.A, dual.zeta.j],
    ...[tiling.footprint, tiling.traffic, tiling.untiledTraffic, tiling.lowerBound],
    ...(proof ? [proof.s.x, proof.zeta.i, proof.stretch, proof.iterations] : []),
    ...[split.parts.i, split.processors, split.share.j, split.iterations, split.words],
    ...[pieces[0].constant, pieces[0].beta.i, hblExponent(arrays).s.A, smallLoopExponent(spec, ['j']).zeta.j],
    ...[optimalFamily(spec)[0].i, simulateCache(spec), simulateCache(spec, schedule)],
  ];
  const certified: boolean = tiling.certified;
  const text: string = formatClosedForm(pieces);
  const anyTiling: Tiling = solveTiling(spec satisfies TilingSpec);
  // @ts-expect-error a loop that the spec does not have
  console.log(solveTiling({ loops: { i: 8 }, arrays: { x: ['i'] }, M: 4 }).tile.z);
  return { loops, figures, certified, text, anyTiling };
}
