/** What the jit asks of its host, and what it does with each answer. */
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { armExtensions } from '../../runtime/backends/foreign/arm-extensions.ts';
import { findProcessor, loadMachineCode } from '../../runtime/backends/foreign/machine-code.ts';
import { bindKernel } from '../../runtime/backends/foreign/kernel.ts';
import { poolProgramForHost, ThreadPool } from '../../runtime/backends/foreign/pool.ts';
import { createJitBackend } from '../../runtime/backends/jit/index.ts';
import { checkEntitled } from '../../runtime/host/executable-memory.ts';
import { perform } from '../../runtime/host/task.ts';
import { compileNest } from '../../runtime/index.ts';
import { extensionsOf, widestVectors } from '../../src/codegen/x64/features.ts';
import { range } from '../../src/nest/lists.ts';
import { filled, multiply, productSpec } from '../support/arrays.ts';
import { driven } from '../support/driven.ts';
import { randomProgram } from './random-program.ts';
import { backendOn } from './variants.ts';

const processor = perform(findProcessor({}));
const backendWith = (env) => driven(createJitBackend(() => findProcessor(env)));
const unavailable = (why) =>
  expect.objectContaining({ code: 'BACKEND_UNAVAILABLE', message: expect.stringMatching(why) });

it('lists a kernel as assembly', () => {
  const { source } = compileNest(productSpec(filled([40, 40], 1), filled([40, 40], 1)), multiply, {
    backend: 'jit',
  });
  expect(source).toMatch(/^macroKernel:$[^]*^ {2}(vfmadd231p[sd]|fmla) /m);
});

describe('NESTILE_MAX_ISA', () => {
  it('narrows the vectors, and never widens them', () => {
    const widest = processor.forKernels.vectorBytes;
    const bytesUnder = (NESTILE_MAX_ISA) => backendWith({ NESTILE_MAX_ISA }).target().vectorBytes;
    expect(['avx2', 'avx512', ''].map(bytesUnder)).toEqual([Math.min(widest, 32), widest, widest]);
  });

  it.each([
    ['none', /NESTILE_MAX_ISA is 'none'/],
    ['sse', /'sse', and not one of none, .*avx2, avx512/],
  ])('refuses the backend when it is %s', (NESTILE_MAX_ISA, why) => {
    expect(backendWith({ NESTILE_MAX_ISA }).target).toThrow(unavailable(why));
  });
});

// The words are leaf 0's EAX, leaf 1's ECX, leaf 7's EBX and XCR0.
it.each([
  ['Skylake-SP', [0x16, 0x7ffefbff, 0xd39ffffb, 0x2ff], 'avx512'],
  ['Skylake-SP, under a system that saves no zmm registers', [0x16, 0x7ffefbff, 0xd39ffffb, 0x7], 'avx2'],
  ['Knights Landing, which has only the foundation', [0xd, 0x7ff8f3bf, 0x1c0d23ab, 0xe7], 'avx2'],
  ['Haswell', [0xd, 0x7ffafbff, 0x27ab, 0x7], 'avx2'],
  ['Haswell, under a system without XSAVE', [0xd, 0x77fafbff, 0x27ab, undefined], undefined],
  ['Haswell, under a hypervisor that hides F16C', [0xd, 0x5ffafbff, 0x27ab, 0x7], undefined],
  ['Ivy Bridge', [0xd, 0x7fbae3ff, 0x281, 0x7], undefined],
])('finds the vectors of %s', (_, [leaves, basic, extended, saved], expected) => {
  const ask = (query, leaf) => {
    if (query === 'cpuid') return { 0: [leaves], 1: [0, 0, basic], 7: [0, extended] }[leaf];
    if (saved === undefined) throw new Error('an invalid instruction');
    return [saved];
  };
  expect(widestVectors(ask)).toBe(expected);
});

// The words are leaf 7's EAX and ECX, and its first subleaf's EAX.
it.each([
  ['Skylake-SP', 'avx512', [0, 0x18], []],
  ['Cascade Lake', 'avx512', [0, 0x818], ['vnni']],
  ['Ice Lake', 'avx512', [0, 0x405f4e], ['vnni', 'vpopcntdq']],
  ['Ice Lake, held to AVX2', 'avx2', [0, 0x405f4e, -1], []],
  ['Alder Lake', 'avx2', [2, 0x98c007ac, 0x400810], ['vnni']],
])('finds the extensions of %s', (_, vectors, [subleaves, extended, later], expected) => {
  const ask = (query, leaf, subleaf = 0) => (leaf === 7 ? [[subleaves, 0, extended], [later]][subleaf] : []);
  expect(extensionsOf(ask, vectors)).toEqual(expected);
});

it.each([
  ['linux', (entry) => (entry === 16 ? 0x10119fff : 0)],
  ['win32', (feature) => Number(feature === 43)],
  ['darwin', (name, answer) => (name === 'hw.optional.arm.FEAT_DotProd' ? ((answer[0] = 1), 0) : -1)],
])('finds that an Arm processor has only the older dot products, on %s', (platform, answer) => {
  expect(armExtensions(platform, () => answer)).toEqual(['dotprod']);
});

it('is refused if its self-check computes wrongly', () => {
  const { forKernels, forInts } = processor;
  function selectVectors(...args) {
    const select = forKernels.selectVectors(...args);
    return { ...select, apply: (op, operands) => select.apply(op === 'sub' ? 'add' : op, operands) };
  }
  const backend = driven(backendOn({ forKernels: { ...forKernels, selectVectors }, forInts }));
  expect(backend.target).toThrow(unavailable(/self-check gave/));
});

it.each([
  ['is not hardened', 0x1, '', true],
  ['may run unsigned code', 0x10001, 'allow-unsigned-executable-memory</key>\n\t<true/>', true],
  ['is denied that', 0x10001, 'allow-unsigned-executable-memory</key><false/>', false],
  ['may only map JIT pages', 0x10001, 'allow-jit</key><true/>', false],
])('makes code on a Mac or not, when the program %s', (_, flags, entitlement, isAllowed) => {
  function csops(pid, operation, answer) {
    if (operation === 0) answer[0] = flags;
    else answer.write(`<key>com.apple.security.cs.${entitlement}`, 8);
    return 0;
  }
  if (isAllowed) expect(() => checkEntitled(csops)).not.toThrow();
  else expect(() => checkEntitled(csops)).toThrow(/lacks the entitlement/);
});

it('sets up the pool once launches without it have cost as much, or at once if threads were asked for', () => {
  const { program, parameters, expected } = randomProgram(0, 'f64', processor.forKernels.vectorBytes / 8);
  const code = perform(loadMachineCode(program, processor.forKernels));
  const launchesWithoutPool = (cycles) => {
    const load = vi.fn(() => perform(loadMachineCode(poolProgramForHost(), processor.forInts)));
    const kernel = bindKernel(program, code, new ThreadPool(load), String);
    return range(10).findIndex(() => {
      const cells = new Float64Array(expected.length);
      kernel.launch({
        buffers: [cells],
        calls: 2,
        parameters: Float64Array.of(...parameters, ...parameters),
        cycles,
      });
      expect(cells.at(-1) + 0).toBe(expected.at(-1));
      return load.mock.calls.length > 0;
    });
  };
  expect([7e6, 1e8, undefined].map(launchesWithoutPool)).toEqual([4, 0, 0]);
});

it('without a pool, warns once, launches on one thread, and tries again ever more rarely in a shortage', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const load = vi.fn(() => {
    throw new Error('mmap failed with ENOMEM');
  });
  const { program, parameters, expected } = randomProgram(0, 'f64', processor.forKernels.vectorBytes / 8);
  const kernel = bindKernel(
    program,
    perform(loadMachineCode(program, processor.forKernels)),
    new ThreadPool(load),
    String,
  );
  const cells = new Float64Array(expected.length);
  const launch = { buffers: [cells], calls: 2, parameters: Float64Array.of(...parameters, ...parameters) };

  range(16).forEach(() => kernel.launch(launch));
  expect(cells.at(-1) + 0).toBe(expected.at(-1));
  expect([load.mock.calls.length, warn.mock.calls]).toEqual([
    5,
    [[expect.stringContaining('one thread'), expect.anything()]],
  ]);
  await expect(kernel.launchAsync(launch)).rejects.toMatchObject({ code: 'BACKEND_FAILED' });
  load.mockImplementation(() => perform(loadMachineCode(poolProgramForHost(), processor.forInts)));
  kernel.launch(launch);
  await kernel.launchAsync(launch);
  expect(load).toHaveBeenCalledTimes(7);
});
