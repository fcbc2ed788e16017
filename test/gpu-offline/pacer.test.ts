import { afterEach, describe, expect, it, vi } from 'vitest';
import { Pacer, termsInPass } from '../../runtime/backends/gpu/webgpu/pacer.ts';
import { compileNest } from '../../runtime/index.ts';

describe('a pacer', () => {
  async function paceAfter(count, load, milliseconds) {
    let now = 0;
    const pacer = new Pacer(100, () => now);
    await pacer.time(count, load, async () => void (now += milliseconds));
    return pacer.groups;
  }

  it.each([
    ['doubles after a quick dispatch', 100, 1, 5, 200],
    ['grows less after a lighter one', 100, 0.75, 5, 150],
    ['learns nothing from a short pass', 100, 1 / 64, 1, 100],
    ['learns nothing from the last few workgroups', 3, 1, 1, 100],
    ['holds at tens of milliseconds', 100, 1, 60, 100],
    ['shrinks after a slow dispatch', 100, 1, 500, 5],
    ['never stops', 100, 1, 1e6, 1],
  ])('%s', async (_, count, load, milliseconds, groups) => {
    expect(await paceAfter(count, load, milliseconds)).toBe(groups);
  });
});

describe('the terms of a pass', () => {
  // A chunk of 8 × 5 × 9, with two workgroups in each of two parts.
  const stage = { kept: [0], reduced: [1, 2], tile: [4, 2, 4], tiles: [2, 3, 3], parts: 2, stepsPerPass: 2 };
  const terms = (extents, group) => [0, 1, 2].map((pass) => termsInPass(stage, pass, extents, group));

  it('leave out ragged edges and steps past the last', () => {
    expect(terms([8, 5, 9], 1)).toEqual([10, 12, 1]);
    expect(terms([8, 5, 9], 2)).toEqual([16, 6, 0]);
  });

  it('leave out what lies beyond an edge chunk', () => {
    expect(terms([8, 2, 5], 0)).toEqual([8, 0, 0]);
    expect(terms([8, 2, 5], 3)).toEqual([2, 0, 0]);
  });
});

/** A device that computes nothing. A dispatch of the reduction moves the clock by `cost` for each workgroup. */
const fake = vi.hoisted(() => ({ now: 0, durations: [], cost: undefined }));

vi.mock('../../runtime/backends/gpu/peers.ts', () => {
  const limits = {
    maxComputeWorkgroupStorageSize: 16384,
    maxComputeInvocationsPerWorkgroup: 256,
    maxComputeWorkgroupSizeX: 256,
    maxComputeWorkgroupsPerDimension: 65535,
    maxStorageBufferBindingSize: 2 ** 24,
    maxBufferSize: 2 ** 24,
  };
  const ignore = () => {};
  let [launch, code] = [];
  const pass = {
    setPipeline: (pipeline) => (code = pipeline.code),
    dispatchWorkgroups(count) {
      if (!code.includes('var<workgroup>')) return;
      const [, , round] = launch;
      const duration = count * fake.cost(round);
      fake.durations.push(duration);
      fake.now += duration;
    },
    setBindGroup: ignore,
    end: ignore,
  };
  const device = {
    limits,
    lost: new Promise(ignore),
    queue: { writeBuffer: (_, __, data) => (launch = data), submit: ignore, onSubmittedWorkDone: ignore },
    createBuffer: ({ size }) => ({
      mapAsync: ignore,
      getMappedRange: () => new ArrayBuffer(size),
      destroy: ignore,
    }),
    createCommandEncoder: () => ({
      beginComputePass: () => pass,
      copyBufferToBuffer: ignore,
      finish: ignore,
    }),
    createShaderModule: (module) => module,
    createComputePipelineAsync: ({ compute }) => compute.module,
    popErrorScope: async () => null,
    pushErrorScope: ignore,
    createBindGroupLayout: ignore,
    createPipelineLayout: ignore,
    createBindGroup: ignore,
  };
  const adapter = { info: { device: 'Stand-in' }, limits, requestDevice: () => device };
  return { loadPeer: async () => ({ create: () => ({ requestAdapter: () => adapter }) }) };
});

describe("webgpu's dispatches", () => {
  afterEach(() => vi.restoreAllMocks());

  const dense = (rows, columns) => ({ data: new Float32Array(rows * columns), shape: [rows, columns] });
  const product = (n, k) =>
    compileNest(
      { inputs: { a: [dense(n, k), 'i,k'], b: [dense(k, n), 'k,j'] }, outputs: { c: { index: 'i,j' } } },
      ({ a, b }) => a * b,
      { backend: 'webgpu', tile: { i: 32, j: 32, k: 16 } },
    );

  async function durationsOf(nest, runs, cost) {
    vi.spyOn(performance, 'now').mockImplementation(() => fake.now);
    Object.assign(fake, { cost, durations: [] });
    for (let run = 0; run < runs; run++) await nest.runAsync();
    return fake.durations;
  }

  it('stay short after a short last pass', async () => {
    const durations = await durationsOf(product(1024, 1025), 2, (round) => (round === 0 ? 4 : 4 / 1024));
    expect(Math.max(...durations)).toBe(32);
  });

  it('start smaller for a callback with a loop', async () => {
    const chain = ({ a }) => {
      for (let trip = 0; trip < 1000; trip++) a = a * a - 1;
      return a;
    };
    const spec = { inputs: { a: [dense(2 ** 14, 16), 'i,k'] }, outputs: { c: { index: 'i' } } };
    const nest = compileNest(spec, chain, { backend: 'webgpu', tile: { i: 64, k: 16 } });
    const [workgroups] = await durationsOf(nest, 1, () => 1);
    expect(workgroups).toBeLessThan(8);
  });

  it('shrink when the device slows down', async () => {
    const nest = product(512, 1024);
    await durationsOf(nest, 1, () => 0.01);
    const [first, ...rest] = await durationsOf(nest, 2, () => 4);
    expect(first).toBeGreaterThan(200);
    expect(Math.max(...rest)).toBeLessThan(50);
  });
});
