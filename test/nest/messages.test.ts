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
const lookingUp = (ids, x, more) => () =>
  runNest({ inputs: { ids, x }, outputs: { y: { index: '' } }, ...more }, ({ x }) => x);
const scattering =
  (y, key = [0, 1]) =>
  () =>
    runNest({ inputs: { key: [key, 'i'] }, outputs: { y } }, () => 1);
const limitedBy = (where) => withInput([A, 'i,j'], { where });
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
  ['a reducer that does not exist', product({ reduce: 'median' }), 'BAD_SPEC', /'median'.*'sum', 'mean'/],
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
  [
    'a key that is no input',
    withInput([A, '[ids],j']),
    'BAD_INDEX',
    /'a' has \[ids\].*no input array is named 'ids'/,
  ],
  ['a scalar as a key', lookingUp(1, [A, '[ids],j']), 'BAD_INDEX', /no input array is named 'ids'/],
  [
    'a sum with a key',
    lookingUp([[0], 'i'], [A, '[ids]+1,j']),
    'BAD_INDEX',
    /'\[ids\]\+1' for axis 0.*whole axis/,
  ],
  ['a row as a key', lookingUp([A, 'i,:'], [A, '[ids],j']), 'BAD_INDEX', /'ids' gives a row.*Name a loop/],
  [
    'keys in a circle',
    lookingUp([[0], '[x]'], [[0], '[ids]']),
    'BAD_INDEX',
    /'x' has \[ids\].*its own element/,
  ],
  [
    'a key of half precision',
    lookingUp([{ data: new Uint16Array(1), shape: [1], dtype: 'float16' }, 'i'], [A, '[ids],j']),
    'BAD_INDEX',
    /half precision.*Int32Array/,
  ],
  [
    'a position past the end',
    lookingUp(
      [
        [
          [0, 1],
          [2, 0],
        ],
        'b,t',
      ],
      [A, '[ids],j'],
    ),
    'OUT_OF_BOUNDS',
    /'ids' has 2 at \[1, 0\], but axis 0 of input 'x' takes whole numbers from 0 to 1.*pad: 0/,
  ],
  [
    'a negative position, with a pad mode',
    lookingUp([Int8Array.of(0, -1), 't'], [A, 'i,[ids]', { pad: 'wrap' }]),
    'OUT_OF_BOUNDS',
    /'ids' has -1 at \[1\], but axis 1/,
  ],
  [
    'a pad that is no position',
    lookingUp([Uint8Array.of(0), 't+1', { pad: -1 }], [new Float32Array(256), '[ids]'], { loops: { t: 1 } }),
    'OUT_OF_BOUNDS',
    /'ids' has -1 at \[1\], in its padding/,
  ],
  [
    'a lookup in nothing',
    lookingUp([[0], 't'], [[], '[ids]']),
    'OUT_OF_BOUNDS',
    /axis 0 of input 'x' is empty/,
  ],
  [
    'a fractional cell',
    scattering({ index: '[key]', shape: [4] }, [0, 1.5]),
    'OUT_OF_BOUNDS',
    /'key' has 1.5 at \[1\], but axis 0 of output 'y'.*larger shape/,
  ],
  ['a scatter with no shape', scattering({ index: '[key]' }), 'BAD_SPEC', /looked up.*Add shape.*or into/],
  [
    'a number as a shape',
    scattering({ index: '[key]', shape: 4 }),
    'BAD_SPEC',
    /4 as its shape.*list of whole numbers/,
  ],
  [
    'a shape with too many axes',
    scattering({ index: '[key]', shape: [4, 4] }),
    'SHAPE_MISMATCH',
    /shape \[4, 4\].*one term for each axis/,
  ],
  [
    'a shape that a loop contradicts',
    scattering({ index: 'i,[key]', shape: [3, 4] }),
    'SHAPE_MISMATCH',
    /Loop 'i' has bound 2.*but 3/,
  ],
  [
    'a shape with cells that nothing fills',
    scattering({ index: '0,[key]', shape: [3, 4] }),
    'SHAPE_MISMATCH',
    /one position.*Make it 1/,
  ],
  [
    'a shape that into contradicts',
    scattering({ index: '[key]', shape: [3], into: [0, 0] }),
    'SHAPE_MISMATCH',
    /shape \[3\], but an into array has \[2\]/,
  ],
  [
    'values and indices for different groups',
    scattering({
      index: '[key]',
      reduce: { largest: 3 },
      into: { values: filled([2, 3], 0), indices: filled([4, 3], 0) },
    }),
    'SHAPE_MISMATCH',
    /shape \[2\], but an into array has \[4\]/,
  ],
  [
    'too many groups',
    scattering({ index: '[key]', shape: [2 ** 30 + 1] }),
    'LIMIT_EXCEEDED',
    /positions for \[key\] to choose from/,
  ],
  [
    'a mean that accumulates',
    product({ reduce: 'mean', into: shared, accumulate: true }),
    'BAD_SPEC',
    /mean does not keep its count.*sum and a count/,
  ],
  [
    'a pad mode that does not exist',
    withInput([A, 'i,j', { pad: 'mirror' }]),
    'BAD_SPEC',
    /pad: 'mirror'.*'edge', 'reflect' or 'wrap'/,
  ],
  [
    'a pad mode on an empty axis',
    withInput([[], 'i-1', { pad: 'edge' }], { loops: { i: 2 } }),
    'OUT_OF_BOUNDS',
    /no element to repeat.*with a number/,
  ],
  ['a function as where', limitedBy(() => true), 'BAD_SPEC', /where has a function.*'j <= i'/],
  ['a condition with no comparison', limitedBy('i - j'), 'BAD_INDEX', /compares nothing/],
  ['an inequation', limitedBy('i != j'), 'BAD_INDEX', /has '!='.*Use <, <=, >, >= or ==/],
  ['conditions joined by &&', limitedBy('j <= i && i < 2'), 'BAD_INDEX', /joins several.*Give a list/],
  ['a condition that is not affine', limitedBy('i * j < 4'), 'BAD_INDEX', /'i\*j' as a side.*a sum/],
  ['a condition on no loop', limitedBy('j <= n'), 'UNBOUND_LOOP', /loop 'n'.*spelling/],
  [
    'a huge number in a condition',
    limitedBy('j <= i + 9999999999'),
    'LIMIT_EXCEEDED',
    /comparison in where.*smaller numbers/,
  ],
  ['too many conditions', limitedBy(Array(33).fill('j <= i')), 'LIMIT_EXCEEDED', /inequalities in where: 33/],
  [
    'a where that lets an index out',
    withInput([[1, 2, 3], 'i-j'], { loops: { i: 3, j: 3 }, where: 'j <= i + 1' }),
    'OUT_OF_BOUNDS',
    /before the start of axis 0.*Narrow where.*pad: 0/,
  ],
];

it.each(MISTAKES)('explains %s', (_, action, code, message) => {
  expect(action).toThrow(NestError);
  expect(action).toThrow(expect.objectContaining({ code, message: expect.stringMatching(message) }));
});
