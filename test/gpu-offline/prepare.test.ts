import { describe, expect, it } from 'vitest';
import { compileNest, detectMachine, runNestAsync } from '../../runtime/index.ts';

const BACKENDS = ['webgpu', 'gpu.js'];

/** Planning reads no element, so one number stands for an array of any shape. */
const array = (...shape) => ({ data: new Float32Array(1), shape, stride: shape.map(() => 0) });
const dense = (...shape) => ({ data: new Float32Array(shape.reduce((a, b) => a * b)), shape });
const first = ({ a }) => a;
const vector = (output = {}, a = [dense(8), 'i']) => ({
  inputs: { a },
  outputs: { r: { index: '', ...output } },
});
const product = (n) => ({
  inputs: { a: [dense(n, n), 'i,k'], b: [dense(n, n), 'k,j'] },
  outputs: { c: { index: 'i,j' } },
});
const multiply = ({ a, b }) => a * b;

function refusal(spec, fn, options) {
  try {
    compileNest(spec, fn, options);
  } catch ({ code, message }) {
    return `${code}: ${message}`;
  }
}

describe.each(BACKENDS)('%s', (backend) => {
  it.each([
    ["input 'a' has dtype float64", vector({}, [new Float64Array(8), 'i']), first],
    ["output 'r' has dtype float64", vector({ dtype: 'float64' }), first],
    ['no input has dtype float32', vector({}, [new Uint8Array(8), 'i']), first],
    ["option precision is 'f64'", vector(), first, { precision: 'f64' }],
    ["the bitwise operation '&'", vector(), ({ a }) => a & 1],
    ["the positions of loop 'i'", vector({}, [array(2 ** 24 + 2), 'i']), ({ a }, { i }) => a * i],
    ['would round the arithmetic', vector(), ({ a }, { i }) => a * Math.floor(i / 3 + 0.1)],
    [
      "the smallest reduction of output 'r', which keeps over 16",
      vector({ reduce: { smallest: 17 } }, [dense(20), 'i']),
      first,
    ],
    ["the spec's where", { ...vector(), where: 'i < 4' }, first],
    [
      "pad: 'wrap' on input 'a'",
      { ...vector({}, [dense(8), 'i-1', { pad: 'wrap' }]), loops: { i: 8 } },
      first,
    ],
    [
      "the lookup in the index of input 'a'",
      { ...vector(), inputs: { a: [dense(8), '[ids]'], ids: [new Int32Array(2), 'i'] } },
      first,
    ],
    ["the lookup in the index of output 'r'", vector({ index: '[a]', shape: [4] }), first],
    [
      "the row 'lut' at a computed position",
      { ...vector(), inputs: { a: [dense(8), 'i'], lut: [dense(300), ':'] } },
      ({ a, lut }) => lut[a] ?? 0,
    ],
  ])('refuses by name: %s', (cause, spec, fn, options) => {
    const message = refusal(spec, fn, { ...options, backend });
    expect(message).toContain(`UNSUPPORTED: Backend '${backend}'`);
    expect(message).toContain(cause);
  });

  it('refuses a resident name that is not an input array', () => {
    expect(refusal(vector(), first, { backend, resident: ['w'] })).toMatch(/^BAD_OPTION.*'w'.*: a\./);
    expect(refusal(vector(), first, { backend, resident: 'a' })).toMatch(/^BAD_OPTION.*list/);
  });

  it('says what to install, and writes nothing', async () => {
    const into = Float32Array.of(7);
    const { backends, unavailable } = detectMachine();
    const [installed, remedy] = [backends.includes(backend), unavailable[backend]];
    const error = await runNestAsync(vector({ index: '0', into }), first, { backend }).catch(
      (error) => error,
    );
    expect([installed, error.code, into[0]]).toEqual([false, 'BACKEND_UNAVAILABLE', 7]);
    expect(error.message).toContain(remedy);
    expect(remedy).toContain(`npm install ${backend}`);
  });

  it("prints none of the user's names", () => {
    const spec = {
      inputs: { größe: [dense(9, 9), 'userLoop,int'], userScalar: 2 },
      outputs: { userOutput: { index: 'int', finish: (userSum) => Math.exp(userSum) } },
    };
    const fn = ({ größe, userScalar }, { userLoop }) => /* userComment */ größe * userScalar * userLoop;
    const { source } = compileNest(spec, fn, { backend, resident: ['größe'] });
    expect(source).toContain('resident[');
    expect(source).not.toMatch(/user|größe|\bint\b/);
  });

  it.each([undefined, 1024])('plans a product near its lower bound with M = %s', (M) => {
    const [level] = compileNest(product(1024), multiply, { backend, M }).plan.levels;
    expect(level.capacity).toBe(M ?? 4096);
    expect(level.footprint).toBeLessThanOrEqual(level.capacity);
    expect(level.traffic).toBeGreaterThan(level.lowerBound);
    expect(level.traffic).toBeLessThan(2 * level.lowerBound);
  });

  it('refuses more chunks than it could ever run', () => {
    const spec = { ...vector(), loops: { j: 2 ** 48 } };
    expect(refusal(spec, first, { backend })).toMatch(/^LIMIT_EXCEEDED.*chunks/);
  });

  it('cuts a nest that no buffer holds into chunks', () => {
    const spec = {
      inputs: { a: [dense(2 ** 14), 'i'], b: [dense(2 ** 14), 'j'] },
      outputs: { c: { index: 'i,j' } },
    };
    expect(compileNest(spec, multiply, { backend }).explain()).toContain('in chunks of');
  });
});

describe('gpu.js', () => {
  const chain = ({ a }) => {
    for (let trip = 0; trip < 20_000; trip++) a = a * a - 1;
    return a;
  };

  it.each([
    ["the argmin reduction of output 'r'", vector({ reduce: 'argmin' }), first],
    ["the logsumexp reduction of output 'r'", vector({ reduce: 'logsumexp' }), first],
    ["the smallest reduction of output 'r'", vector({ reduce: { smallest: 2 } }), first],
    ["the custom reduction of output 'r'", vector({ reduce: { init: 0, combine: (p, q) => p + q } }), first],
    ["the ':' row on axis 0 of input 'a'", vector({}, [dense(8), ':']), ({ a }) => a[0]],
    ["the affine index on axis 0 of input 'a'", { ...vector({}, [dense(8), '2*i']), loops: { i: 4 } }, first],
    ['loops of more than', vector(), chain],
  ])('sends %s to webgpu', (cause, spec, fn) => {
    const message = refusal(spec, fn, { backend: 'gpu.js' });
    expect(message).toContain(cause);
    expect(message).toMatch(/^UNSUPPORTED.*Use backend 'webgpu'/);
    expect(refusal(spec, fn, { backend: 'webgpu' })).toBeUndefined();
  });
});

describe('webgpu', () => {
  const workgroupWords = (source) =>
    [...source.matchAll(/var<workgroup> \w+: array<f32, (\d+)>/g)].map(([, words]) => Number(words));

  it("stages each input's block, and keeps a register tile", () => {
    const { source, plan } = compileNest(product(1024), multiply, { backend: 'webgpu' });
    const { i, j, k } = plan.tile;
    expect(workgroupWords(source)).toEqual([i * (k | 1), k * (j | 1)]);
    expect(plan.packed).toEqual(['a', 'b']);
    expect(plan.registerTile.i * plan.registerTile.j).toBeGreaterThanOrEqual(9);
  });

  it.each([{ M: 1e6 }, { tile: { i: 512, j: 512, k: 512 } }, { tile: { i: 4, j: 8, k: 512 } }])(
    "stays within a device's default limits with %j",
    (options) => {
      const { source } = compileNest(product(512), multiply, { ...options, backend: 'webgpu' });
      expect(workgroupWords(source).reduce((a, b) => a + b, 0)).toBeLessThanOrEqual(4096);
      for (const [, size] of source.matchAll(/@workgroup_size\((\d+)\)/g))
        expect(Number(size)).toBeLessThanOrEqual(256);
    },
  );

  it('fuses loops, as a CPU does', () => {
    const spec = {
      inputs: { a: [dense(2, 7, 7, 24), 'n,h,w,c'], b: [dense(40, 24), 'k,c'] },
      outputs: { y: { index: 'n,h,w,k' } },
    };
    const { plan } = compileNest(spec, multiply, { backend: 'webgpu', tile: { 'n*h*w': 14 } });
    expect(plan.loops).toEqual({ 'n*h*w': 98, c: 24, k: 40 });
    expect(plan.tile['n*h*w']).toBe(14);
  });

  it('refuses a row that no buffer holds', () => {
    const spec = vector({}, [array(2 ** 26), ':']);
    expect(refusal(spec, ({ a }) => a[0] + a[a.length - 1], { backend: 'webgpu' })).toMatch(
      /^LIMIT_EXCEEDED.*Name a loop/,
    );
  });
});
