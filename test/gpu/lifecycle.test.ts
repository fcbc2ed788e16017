import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { globals } from 'webgpu';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { compileNest, runNestAsync } from '../../runtime/index.ts';
import { backend, expectAgreement, floats, multiply, productSpec, target } from './support.ts';

const { HeadlessGLKernel } = createRequire(import.meta.url)('gpu.js');

afterEach(() => vi.restoreAllMocks());

const scaling = (b, extra = {}) => ({
  inputs: { a: [floats(1, 2), 'i'], b: [b, 'i'] },
  outputs: { c: { index: 'i', ...extra } },
});
const valuesOf = async (run) => [...(await run).c.data];

/** Long enough to take several passes on every target. */
function longRun(options) {
  const [a, into] = [new Float32Array(4000).fill(1), new Float32Array(16384).fill(-1)];
  const spec = { inputs: { a: [a, 'k'] }, outputs: { c: { index: 'i', into } } };
  return {
    a,
    into,
    start: () => runNestAsync(spec, ({ a }) => a, { backend, tile: { i: 64, k: 500 }, ...options }),
  };
}

describe('a compiled nest', () => {
  it('names the mode and the adapter that ran it', async () => {
    const nest = compileNest(scaling(floats(3, 4)), multiply, { backend });
    await nest.runAsync();
    nest.dispose();
    const mode = { webgpu: '(?!Web)', 'gpu.js-webgpu': 'WebGPU mode, ', 'gpu.js-webgl': 'WebGL mode, ' }[
      target
    ];
    expect(nest.explain()).toMatch(new RegExp(`Adapter: ${mode}(?!not chosen)\\w`));
    expect(globalThis.navigator?.gpu).toBeUndefined();
  });

  it('sees changed elements, scalars and captured numbers on each run', async () => {
    let shift = 0;
    const spec = { inputs: { a: [floats(1, 2), 'i'], s: 2 }, outputs: { c: { index: 'i' } } };
    const nest = compileNest(spec, ({ a, s }) => a * s + shift, { backend });
    expect(await valuesOf(nest.runAsync())).toEqual([2, 4]);
    spec.inputs.a[0][0] = 5;
    shift = 0.5;
    expect(await valuesOf(nest.runAsync({ s: 3 }))).toEqual([15.5, 6.5]);
    nest.dispose();
  });

  it('uploads a resident input again only when it is replaced or disposed', async () => {
    const b = floats(3, 4, 5);
    const at = (offset) => ({ data: b, shape: [2], offset });
    const nest = compileNest(scaling(at(0)), multiply, { backend, resident: ['b'] });
    expect(await valuesOf(nest.runAsync())).toEqual([3, 8]);
    b[0] = 30;
    expect(await valuesOf(nest.runAsync({ a: floats(2, 2) }))).toEqual([6, 8]);
    nest.dispose();
    expect(await valuesOf(nest.runAsync())).toEqual([30, 8]);
    expect(await valuesOf(nest.runAsync({ b: at(1) }))).toEqual([4, 10]);
    expect(await valuesOf(nest.runAsync({ b: floats(7, 7) }))).toEqual([7, 14]);
    nest.dispose();
  });

  it('uploads a resident input again after writing to it', async () => {
    const b = floats(3, 4);
    const nest = compileNest(scaling(b, { into: b }), multiply, { backend, resident: ['b'] });
    await nest.runAsync();
    await nest.runAsync();
    nest.dispose();
    expect([...b]).toEqual([3, 16]);
  });

  it('finishes overlapping runs, even if it is disposed meanwhile', async () => {
    const nest = compileNest(scaling(floats(0, 0)), multiply, { backend });
    const runs = [1, 2, 3].map((n) => valuesOf(nest.runAsync({ b: floats(n, n) })));
    nest.dispose();
    expect((await Promise.all(runs)).flat()).toEqual([1, 2, 2, 4, 3, 6]);
  });
});

describe('supervision', () => {
  it('reports rising progress that ends with 1', async () => {
    const fractions = [];
    await longRun({ onProgress: (fraction) => fractions.push(fraction) }).start();
    expect(fractions.length).toBeGreaterThan(1);
    expect(fractions).toEqual([...new Set(fractions)].sort((a, b) => a - b));
    expect(fractions.at(-1)).toBe(1);
  });

  it('stops when aborted, with nothing written', async () => {
    const controller = new AbortController();
    const onProgress = vi.fn(() => controller.abort('enough'));
    const { into, start } = longRun({ signal: controller.signal, onProgress });
    await expect(start()).rejects.toBe('enough');
    expect(onProgress).toHaveBeenCalledOnce();
    expect(new Set(into)).toEqual(new Set([-1]));
  });

  it('rejects a run that is aborted while it waits for the device', async () => {
    const controller = new AbortController();
    const first = longRun({ onProgress: () => controller.abort('impatient') });
    const running = first.start();
    await expect(longRun({ signal: controller.signal }).start()).rejects.toBe('impatient');
    expect(first.into[0]).toBe(-1);
    await running;
    expect(first.into[0]).toBe(4000);
  });

  it.each(['a', 'into'])('refuses to go on when %s is detached', async (name) => {
    const detach = ({ buffer }) => buffer.byteLength > 0 && structuredClone(buffer, { transfer: [buffer] });
    const run = longRun({ onProgress: () => detach(run[name]) });
    await expect(run.start()).rejects.toMatchObject({
      code: 'OUT_OF_BOUNDS',
      message: expect.stringContaining('detached'),
    });
  });
});

/** Calls `interfere` with the object once, just before the method's next call. */
function beforeNext(prototype, method, interfere) {
  const original = prototype[method];
  const spy = vi.spyOn(prototype, method).mockImplementation(function (...args) {
    spy.mockRestore();
    interfere(this);
    return original.apply(this, args);
  });
}

const FAULTS =
  target === 'gpu.js-webgl'
    ? [
        [
          /WebGL reported error 0x500/,
          () => beforeNext(HeadlessGLKernel.prototype, 'run', ({ context }) => context.enable(0)),
        ],
        [
          /lost/,
          () =>
            beforeNext(HeadlessGLKernel.prototype, 'run', ({ context }) =>
              vi.spyOn(context, 'getError').mockReturnValueOnce(0x9242),
            ),
        ],
        [
          /on the CPU/,
          () => beforeNext(HeadlessGLKernel.prototype, 'run', (kernel) => kernel.requestFallback([])),
        ],
      ]
    : [
        [
          /usage/i,
          () =>
            beforeNext(globals.GPUDevice.prototype, 'createCommandEncoder', (device) =>
              device.createBuffer({ size: 4, usage: 0 }),
            ),
        ],
        [
          /lost/,
          () => beforeNext(globals.GPUDevice.prototype, 'createCommandEncoder', (device) => device.destroy()),
        ],
      ];

describe('a failing device', () => {
  it.each(FAULTS)('rejects with %s, and the next run works', async (message, arrange) => {
    const into = floats(-1, -1);
    const nest = compileNest(scaling(floats(3, 4), { into }), multiply, { backend, resident: ['b'] });
    await nest.runAsync({ c: floats(0, 0) });
    arrange();
    const error = await nest.runAsync().catch((error) => error);
    expect([error.code, error.message]).toEqual(['BACKEND_FAILED', expect.stringMatching(message)]);
    expect([...into]).toEqual([-1, -1]);
    await nest.runAsync();
    expect([...into]).toEqual([3, 8]);
    nest.dispose();
  });
});

if (target !== 'gpu.js-webgl') {
  it('destroys the buffers of a nest that is disposed', async () => {
    await expectAgreement(() => productSpec(5, 6, 7), multiply);
    const created = vi.spyOn(globals.GPUDevice.prototype, 'createBuffer');
    const destroyed = vi.spyOn(globals.GPUBuffer.prototype, 'destroy');
    const alive = () =>
      created.mock.results.filter(({ value }) => !destroyed.mock.contexts.includes(value)).length;
    const nest = compileNest(productSpec(5, 6, 7), multiply, { backend, resident: ['b'] });
    await nest.runAsync();
    expect(alive()).toBeGreaterThan(0);
    nest.dispose();
    await vi.waitFor(() => expect(alive()).toBe(0));
  });
}

if (target === 'webgpu') {
  it('splits more workgroups than one dispatch may have', async () => {
    const dispatch = vi.spyOn(globals.GPUComputePassEncoder.prototype, 'dispatchWorkgroups');
    const spec = { outputs: { c: { index: 'i' } }, loops: { i: 70_000 } };
    const { c } = await runNestAsync(spec, (_, { i }) => i, { backend, precision: 'f32', tile: { i: 1 } });
    expect(c.data.every((value, i) => value === i)).toBe(true);
    expect(dispatch).toHaveBeenCalledWith(65535);
  });
}

describe('a process', () => {
  const script = fileURLToPath(new URL('run-once.ts', import.meta.url));
  const run = (env) =>
    promisify(execFile)(process.execPath, ['--import', 'tsx', script, backend], {
      env: { ...process.env, ...env },
      timeout: 300_000,
    });

  it('exits by itself, even with an input still on the device', async () => {
    expect((await run({})).stdout).toBe('3,8\n');
  });

  it('is told what to install when there is no device', async () => {
    const { stdout } = await run({
      VK_ICD_FILENAMES: '/no/driver.json',
      VK_DRIVER_FILES: '/no/driver.json',
      DISPLAY: '',
    });
    expect(stdout).toMatch(
      backend === 'webgpu'
        ? /^BACKEND_UNAVAILABLE.*Vulkan/
        : /^BACKEND_UNAVAILABLE.*Vulkan.*npm install gl.*xvfb/,
    );
  });
});
