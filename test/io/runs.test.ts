/** Nests over real files, and what is on the disk when one fails. */
import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { compileNest, runNest, runNestAsync, runUntiled, toArray } from '../../runtime/index.ts';
import { createNpy, openNpy, readNpy, writeNpy } from '../../runtime/io/index.ts';
import { range } from '../../src/nest/lists.ts';
import { elementsOf, expectRefusal } from '../kernels/support.ts';
import { multiply, productSpec, randomIntegers } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { firstDifference, randomNest } from '../support/random-nest.ts';
import { seededRandom } from '../support/random.ts';
import { storedNest } from '../support/stored-nest.ts';
import { npyOf, scratchFiles } from './support.ts';

const { newPath, newFile } = scratchFiles();
const SCALE = Number(process.env.NESTILE_TEST_SCALE ?? 1);
const SMALL = { backend: 'js', block: { i: 2 } };

const itself = ({ x }) => x;
const copying = (x, into, output = {}) => ({
  inputs: { x: [x, 'i'] },
  outputs: { y: { index: 'i', into, ...output } },
});
const listing = (path) => readdirSync(dirname(path));
const refusal = (code, message) => ({ name: 'NestError', code, message: expect.stringMatching(message) });

function saved(array) {
  const path = newPath();
  writeNpy(path, array);
  return path;
}

describeOnEachBackend('random nests over files', ({ backend }) => {
  const first = 900_000 + { js: 0, wasm: 10_000, jit: 20_000, native: 30_000 }[backend];
  const seeds = range({ js: 8, wasm: 1, jit: 1, native: 1 }[backend] * SCALE).map((i) => first + i);

  it.each(seeds)('nest %i agrees with runUntiled', async (seed) => {
    const filled = new Map();
    // The file has all of the array's data, so the view keeps its strides and its gaps.
    const inFile = ({ data, dtype, shape, stride, offset }, use) => {
      const path = newPath();
      if (use === 'input') {
        writeNpy(path, data);
        return { data: openNpy(path).data, shape, stride, offset };
      }
      const file = createNpy(path, [data.length], dtype ?? ndarray(data).dtype);
      runNest(copying(data, file), itself, { backend: 'js', precision: 'f64' });
      filled.set(path, data);
      return { data: file.data, shape, stride, offset };
    };
    const { spec, fn, options, source, plain } = storedNest(seed, inFile);
    const run = seed % 4 === 0 ? runNestAsync : runNest;
    const results = await run(spec, fn, { ...options, backend, threads: 1 + (seed % 2) });
    for (const [path, data] of filled) {
      data.set(readNpy(path).data);
      expect(listing(path)).toEqual(['array.npy']);
    }
    const reference = randomNest(seed);
    expect(firstDifference(plain(results), runUntiled(reference.spec, reference.fn)), source).toBeUndefined();
  });
});

it.each(range(4 * SCALE))('reads and writes a random view of a long file (%i)', (seed) => {
  const random = seededRandom(seed);
  // Strides on both sides of the gap that is read through, in a file longer than the bounce buffer.
  const shape = random.shuffled([random.int(1, 3), random.int(2, 40), random.int(300, 700)]);
  const whole = randomIntegers(shape, seed, Float64Array);
  const [steps, axes] = [shape.map(() => random.pick([1, 1, -1, 2, -7])), random.shuffled(range(3))];
  const viewOf = (array) => array.step(...steps).transpose(...axes);
  const input = openNpy(newFile(npyOf(random.pick(['<f8', '>f8', '>i2', '<i8']), shape, [...whole.data])));
  const path = newPath();
  const spec = (x, into) => ({
    inputs: { x: [viewOf(x), 'i,j,k'] },
    outputs: { y: { index: 'i,j,k', into: viewOf(into) } },
  });
  runNest(spec(input, createNpy(path, shape)), itself, {
    backend: 'js',
    memory: random.pick([2 ** 14, 2 ** 22]),
  });
  const wanted = ndarray(new Float64Array(whole.size), shape);
  runNest(spec(whole, wanted), itself, { backend: 'js' });
  expect(readNpy(path).data.findIndex((value, i) => value !== wanted.data[i])).toBe(-1);
});

describe('a run that is long enough to have a thread for its files', () => {
  const length = 2 ** 21;
  const source = saved(new Float32Array(length).map((_, i) => i));
  const options = { backend: 'wasm', threads: 1, memory: 2 ** 20 };

  it.each([runNest, runNestAsync])('is right under %o', async (run) => {
    const path = newPath();
    await run(copying(openNpy(source).step(-1), createNpy(path, [length], 'float32')), itself, options);
    expect(readNpy(path).data.findIndex((value, i) => value !== length - 1 - i)).toBe(-1);
  });

  it('leaves nothing when it is aborted near its end', async () => {
    const [path, controller] = [newPath(), new AbortController()];
    const onProgress = (done) => done > 0.8 && controller.abort();
    const spec = copying(openNpy(source), createNpy(path, [length], 'float32'));
    const running = runNestAsync(spec, itself, { ...options, signal: controller.signal, onProgress });
    await expect(running).rejects.toMatchObject({ name: 'AbortError' });
    expect(listing(path)).toEqual([]);
  });
});

describe('a file that is filled', () => {
  it('appears only when its run has ended, and can then be read', async () => {
    const path = newPath();
    const into = createNpy(path, [6], 'int16');
    expectRefusal(() => into.get(0), 'BAD_ARRAY', /has not been filled yet/);
    expect(listing(path)).toEqual([]);
    const seen = new Set();
    const onProgress = (done) => seen.add(`${done === 1 ? 'after' : 'during'} ${existsSync(path)}`);
    const { y } = await runNestAsync(copying(range(6), into), itself, { ...SMALL, onProgress });
    expect([...seen]).toEqual(['during false', 'after true']);
    expect(y).toBe(into);
    expect([toArray(into), listing(path)]).toEqual([range(6), ['array.npy']]);
  });

  it.each([
    ['float16', [], [300.25]],
    ['uint8_clamped', [2], [255, 255]],
    ['float32', [0, 3], []],
  ])('may hold %s in the shape %j', (dtype, shape, elements) => {
    const [path, index] = [newPath(), ['i', 'j'].slice(0, shape.length).join()];
    runNest({ outputs: { y: { index, into: createNpy(path, shape, dtype) } } }, () => 300.3, {
      backend: 'js',
    });
    expect([readNpy(path).shape, elementsOf(readNpy(path))]).toEqual([shape, elements]);
  });

  it('may replace the file that the run reads', () => {
    const a = randomIntegers([9, 9], 1);
    const path = saved(a);
    const old = openNpy(path);
    runNest(productSpec(old, old, { into: createNpy(path, [9, 9], 'float32') }), multiply, SMALL);
    expect(readNpy(path).data).toEqual(runUntiled(productSpec(a, a), multiply).c.data);
    expectRefusal(() => old.get(0, 0), 'IO_FAILED', /has changed since it was opened/);
  });

  it('keeps what earlier runs wrote, for later ones to read and add to', () => {
    const path = saved([9, 9, 9, 9]);
    const file = createNpy(path, [4]);
    runNest(copying([1, 2, 3], file.hi(3)), itself, SMALL);
    expect(toArray(readNpy(path))).toEqual([1, 2, 3, 0]);
    runNest(copying(file.step(-1), file), itself, SMALL);
    expect(toArray(readNpy(path))).toEqual([0, 3, 2, 1]);
    runNest(copying([10, 20], file.step(2), { accumulate: true }), itself, SMALL);
    expect([toArray(readNpy(path)), listing(path)]).toEqual([[10, 3, 22, 1], ['array.npy']]);
  });

  it('can be another for each run of a compiled nest', () => {
    const nest = compileNest(copying(openNpy(saved([1, 2, 3])), createNpy(newPath(), [3])), itself, SMALL);
    const path = newPath();
    nest.run({ x: openNpy(newFile(npyOf('>i8', [3], [4, 5, 6]))), y: createNpy(path, [3]) });
    expect([toArray(readNpy(path)), toArray(nest.run().y)]).toEqual([
      [4, 5, 6],
      [1, 2, 3],
    ]);
  });

  it.skipIf(process.platform === 'win32')("keeps the old one's permissions, and a link to it", () => {
    const [path, link] = [saved([1]), newPath()];
    chmodSync(path, 0o640);
    symlinkSync(path, link);
    writeNpy(link, [2]);
    expect([toArray(readNpy(path)), statSync(path).mode & 0o777, lstatSync(link).isSymbolicLink()]).toEqual([
      [2],
      0o640,
      true,
    ]);
  });

  it('may have the longest name that there can be', () => {
    const path = newPath(`a${'😀'.repeat(62)}.npy`);
    writeNpy(path, [1]);
    expect([toArray(readNpy(path)), listing(path).length]).toEqual([[1], 1]);
  });

  it('is refused if it was opened for reading, or if something else fills it', async () => {
    const path = saved(range(6));
    expectRefusal(() => runNest(copying(range(6), openNpy(path)), itself), 'BAD_ARRAY', /opened for reading/);
    expectRefusal(() => openNpy(path).set(0, 1), 'UNSUPPORTED', /an element at a time/);
    const [into, rival] = [createNpy(path, [6]), createNpy(join(path, '../array.npy'), [6])];
    const outputs = { p: { index: 'i', into }, q: { index: 'i', into: rival } };
    expectRefusal(() => runNest({ outputs }, () => ({ p: 1, q: 2 })), 'OUTPUT_OVERLAP', /'[pq]'/);
    const onProgress = () => runNest(copying(range(6), into), itself, SMALL);
    await expect(
      runNestAsync(copying(range(6), into), itself, { ...SMALL, onProgress }),
    ).rejects.toMatchObject(refusal('OUTPUT_OVERLAP', /being filled by another run/));
  });
});

describe('a run that fails', () => {
  const failure = new Error('on purpose');
  const fail = () => {
    throw failure;
  };
  const failLate = ({ x }) => (x === 5 ? fail() : x);

  function abortHalfway(spec) {
    const controller = new AbortController();
    const onProgress = (done) => done > 0.5 && controller.abort(failure);
    return runNestAsync(spec, itself, { ...SMALL, signal: controller.signal, onProgress });
  }

  it.each([
    ['an abort', abortHalfway],
    ['a callback that throws', async (spec) => runNest(spec, failLate, SMALL)],
    ['a callback that throws asynchronously', (spec) => runNestAsync(spec, failLate, SMALL)],
    ['an onProgress that throws', (spec) => runNestAsync(spec, itself, { ...SMALL, onProgress: fail })],
  ])('by %s leaves the old file alone, and can be run again', async (_, run) => {
    const path = newFile('the old file');
    const spec = copying(openNpy(saved(range(6))), createNpy(path, [6]));
    await expect(run(spec)).rejects.toBe(failure);
    expect([readFileSync(path, 'utf8'), listing(path)]).toEqual(['the old file', ['array.npy']]);
    expect(toArray(runNest(spec, itself, SMALL).y)).toEqual(range(6));
  });

  it.each([
    ['written', (path) => writeFileSync(path, readFileSync(path).fill(1, 128))],
    ['cut', (path) => truncateSync(path, 130)],
    ['replaced', (path) => renameSync(saved(range(6)), path)],
    ['removed', (path) => rmSync(path)],
  ])('because its input is %s meanwhile says so', async (_, change) => {
    const [input, path] = [saved(range(6)), newFile('the old file')];
    // A file's clock may tick only every few milliseconds.
    utimesSync(input, 0, 0);
    const changes = [change];
    const onProgress = () => changes.pop()?.(input);
    await expect(
      runNestAsync(copying(openNpy(input), createNpy(path, [6])), itself, { ...SMALL, onProgress }),
    ).rejects.toMatchObject(refusal('IO_FAILED', /has changed since it was opened/));
    expect([readFileSync(path, 'utf8'), listing(path)]).toEqual(['the old file', ['array.npy']]);
  });

  it('because its draft is deleted says so', () => {
    const path = newPath();
    const tidy = ({ x }) => (listing(path).forEach((name) => rmSync(join(path, '..', name))), x);
    const run = () => runNest(copying(range(6), createNpy(path, [6])), tidy, SMALL);
    expectRefusal(run, 'IO_FAILED', /array\.npy': the hidden \.draft file beside it is missing/);
  });

  it.runIf(existsSync('/proc/self/fd'))('closes its files, as one that succeeds does', () => {
    const spec = copying(openNpy(saved(range(6))), createNpy(newPath(), [6]));
    const before = readdirSync('/proc/self/fd');
    runNest(spec, itself, SMALL);
    expect(() => runNest(spec, failLate, SMALL)).toThrow(failure);
    expect(readdirSync('/proc/self/fd')).toEqual(before);
  });
});
