/** The mistakes that a new user is most likely to make. Each message must name the cause and the way out. */
import ndarray from 'ndarray';
import { expect, it } from 'vitest';
import { compileNest, NestError, runNest } from '../../runtime/index.ts';
import { filled, multiply, productSpec } from '../support/arrays.ts';

const A = filled([2, 3], 1);
const B = filled([3, 4], 1);
const product =
  (output, options, fn = multiply) =>
  () =>
    runNest(productSpec(A, B, output), fn, options);
const withInput = (a, more) => () =>
  runNest({ inputs: { a }, outputs: { y: { index: '' } }, ...more }, ({ a }) => a);
const rerun = (arrays) => () => compileNest(productSpec(A, B), multiply, { backend: 'js' }).run(arrays);
const shared = filled([2, 4], 0);

const MISTAKES = [
  [
    'the callback first',
    () => runNest(multiply, productSpec(A, B)),
    'BAD_SPEC',
    /spec is a function.*first, then the callback/,
  ],
  ['no callback', () => runNest(productSpec(A, B)), 'BAD_SPEC', /callback is undefined.*Pass a function/],
  [
    'output for outputs',
    () => runNest({ inputs: {}, output: {} }, multiply),
    'BAD_SPEC',
    /no field 'output'.*outputs/,
  ],
  [
    'inputs as a list',
    () => runNest({ inputs: [[A, 'i,k']] }, multiply),
    'BAD_SPEC',
    /inputs is an array.*\{ a: \[A, 'i,k'\] \}/,
  ],
  ['an input without its index', withInput(A), 'BAD_SPEC', /Input 'a'.*\[array, index\]/],
  ['the index before the array', withInput(['i,k', A]), 'BAD_SPEC', /Input 'a' has its index first/],
  ['an index as a list', withInput([A, ['i', 'k']]), 'BAD_INDEX', /Input 'a'.*Give a string/],
  ['einsum-style letters', withInput([A, 'ik']), 'SHAPE_MISMATCH', /Input 'a'.*commas: 'i,k'/],
  ['einsum-style letters on an output', product({ index: 'ij' }), 'UNBOUND_LOOP', /loop 'ij'.*commas: 'i,j'/],
  [
    'a flat array without a shape',
    withInput([new Float32Array(6), 'i,k']),
    'SHAPE_MISMATCH',
    /shape \[6\].*data, shape/,
  ],
  [
    'rows given a shape',
    withInput([{ data: [[1], [2]], shape: [2, 1] }, 'i,k']),
    'BAD_ARRAY',
    /Input 'a' holds an array.*on their own/,
  ],
  ['strings in an array', withInput([['1', '2'], 'i']), 'BAD_ARRAY', /'1' at position 0.*Convert/],
  ['an undefined array', withInput([undefined, 'i']), 'BAD_ARRAY', /Input 'a'.*undefined.*Pass an ndarray/],
  ['BigInts', withInput([new BigInt64Array(2), 'i']), 'BAD_ARRAY', /BigInts.*Float64Array.from/],
  [
    'get/set storage',
    withInput([ndarray({ get: () => 0, set() {}, length: 2 }), 'i']),
    'BAD_ARRAY',
    /get\/set.*typed array/,
  ],
  [
    'a shape longer than the data',
    withInput([{ data: new Float32Array(5), shape: [2, 3] }, 'i,k']),
    'OUT_OF_BOUNDS',
    /position 5.*5 elements.*Correct the shape/,
  ],
  [
    'a fractional shape',
    withInput([{ data: [1], shape: [0.5] }, 'i']),
    'BAD_ARRAY',
    /shape\[0\] = 0.5.*whole number/,
  ],
  [
    'inner lengths that differ',
    () => runNest(productSpec(A, A), multiply),
    'SHAPE_MISMATCH',
    /'k' has bound 3 from axis 1 of input 'a' but 2 from axis 0 of input 'b'/,
  ],
  ['a misspelt loop', product({ index: 'i,l' }), 'UNBOUND_LOOP', /loop 'l'.*spelling.*loops: \{ l:/],
  [
    'a bound that disagrees',
    withInput([A, 'i,k'], { loops: { k: 4 } }),
    'SHAPE_MISMATCH',
    /'k' has bound 3.*4 from the spec's loops/,
  ],
  ['an index that is not affine', withInput([A, 'i*k,k']), 'BAD_INDEX', /'i\*k' for axis 0.*'2\*h\+r-1'/],
  [
    'a window without pad',
    withInput([A, 'i,k+1'], { loops: { k: 3 } }),
    'OUT_OF_BOUNDS',
    /position 3 of axis 1.*pad: 0/,
  ],
  ['a bare pad value', withInput([A, 'i,k', 0]), 'BAD_SPEC', /Input 'a'.*\{ pad: number \}/],
  [
    'an output as a string',
    () => runNest({ inputs: {}, outputs: { c: 'i,j' } }, multiply),
    'BAD_SPEC',
    /Output 'c'.*\{ index: 'i,j' \}/,
  ],
  [
    'an output written like an input',
    () => runNest({ inputs: {}, outputs: { c: [A, 'i,j'] } }, multiply),
    'BAD_SPEC',
    /Output 'c'.*into: array/,
  ],
  ['a shifted output', product({ index: 'i+1,j' }), 'BAD_INDEX', /Output 'c'.*shifted.*view/],
  ['a diagonal output', product({ index: 'i,i' }), 'BAD_INDEX', /repeats a loop.*view of the diagonal/],
  ['a row on an output', product({ index: 'i,:' }), 'BAD_INDEX', /only inputs.*Name a loop/],
  ['a reducer that does not exist', product({ reduce: 'mean' }), 'BAD_SPEC', /'mean'.*'sum', 'product'/],
  [
    'a function as the reducer',
    product({ reduce: Math.max }),
    'BAD_SPEC',
    /a function.*init: number, combine/,
  ],
  [
    'too large a k',
    product({ reduce: { smallest: 4 } }),
    'SHAPE_MISMATCH',
    /4 smallest of 3 values.*at least 4/,
  ],
  [
    'argmin of nothing',
    () => runNest(productSpec(filled([2, 0], 1), filled([0, 2], 1), { reduce: 'argmin' }), multiply),
    'EMPTY_REDUCTION',
    /argmin of 0 values/,
  ],
  [
    'accumulate without into',
    product({ accumulate: true }),
    'BAD_SPEC',
    /nothing to accumulate into. Add into/,
  ],
  [
    'an into of the wrong shape',
    product({ into: filled([4, 2], 0) }),
    'SHAPE_MISMATCH',
    /axis 0 of output 'c'/,
  ],
  [
    'a broadcast into',
    product({ into: ndarray(new Float32Array(4), [2, 4], [0, 1]) }),
    'OUTPUT_OVERLAP',
    /Output 'c' has stride \[0, 1\].*leave it out/,
  ],
  [
    'two outputs into one array',
    () =>
      runNest(
        {
          loops: { i: 2, j: 4 },
          outputs: { p: { index: 'i,j', into: shared }, q: { index: 'i,j', into: shared.step(-1) } },
        },
        multiply,
      ),
    'OUTPUT_OVERLAP',
    /'p' and 'q' share a cell.*its own/,
  ],
  ['a short dtype', product({ dtype: 'f32' }), 'BAD_SPEC', /dtype 'f32'.*float32/],
  [
    'a missing return',
    product({}, {}, ({ a, b }) => void (a * b)),
    'BAD_RESULT',
    /undefined.*Return a number on every path/,
  ],
  ['an async callback', product({}, {}, async ({ a }) => a), 'BAD_RESULT', /cannot be async/],
  [
    'a field under the wrong name',
    product({}, {}, ({ a }) => ({ d: a })),
    'BAD_RESULT',
    /field 'c' is undefined.*spelling/,
  ],
  [
    'one number for two outputs',
    () =>
      runNest({ inputs: { a: [A, 'i,k'] }, outputs: { p: { index: 'i' }, q: { index: 'k' } } }, ({ a }) => a),
    'BAD_RESULT',
    /several outputs. Return \(\{ p:/,
  ],
  [
    'an impure callback on a compiled backend',
    product({}, { backend: 'wasm' }, ({ a }) => a * Math.random()),
    'NOT_COMPILABLE',
    /Math.random.*'js'/,
  ],
  [
    'a visitor on a compiled backend',
    () => runNest({ loops: { i: 2 } }, () => {}, { backend: 'wasm' }),
    'NOT_COMPILABLE',
    /visitor.*'js'/,
  ],
  ['a backend that does not exist', product({}, { backend: 'cuda' }), 'BAD_OPTION', /'cuda'.*'native'/],
  ['a GPU without await', product({}, { backend: 'webgpu' }), 'BAD_OPTION', /runNestAsync/],
  [
    'a signal without await',
    product({}, { signal: AbortSignal.abort() }),
    'BAD_OPTION',
    /signal.*runNestAsync/,
  ],
  ['a misspelt option', product({}, { thread: 2 }), 'BAD_OPTION', /no field 'thread'.*threads/],
  ['no threads', product({}, { threads: 0 }), 'BAD_OPTION', /threads is 0.*1 or more/],
  [
    'a cache size as text',
    product({}, { cache: { l1: '32KiB' } }),
    'BAD_OPTION',
    /cache.l1 is '32KiB'.*whole number/,
  ],
  [
    'a tile for no loop',
    product({}, { tile: { m: 4 } }),
    'BAD_OPTION',
    /'m', which is not a loop. Use i, k, j/,
  ],
  ['a replacement for no array', rerun({ x: A }), 'BAD_SPEC', /named 'x'. Use a, b, c/],
  ['a replacement of the wrong shape', rerun({ b: A }), 'SHAPE_MISMATCH', /Loop 'k'/],
  [
    'an input named __proto__',
    () => runNest({ inputs: { __proto__: [A, 'i,k'] } }, multiply),
    'BAD_SPEC',
    /'__proto__'.*Rename/,
  ],
  [
    'an output named __proto__',
    () => runNest({ outputs: { __proto__: { index: '' } } }, multiply),
    'BAD_SPEC',
    /'__proto__'.*Rename/,
  ],
];

it.each(MISTAKES)('explains %s', (_, action, code, message) => {
  expect(action).toThrow(NestError);
  expect(action).toThrow(expect.objectContaining({ code, message: expect.stringMatching(message) }));
});
