/** The jit's AVX-512 code under an emulator, so that it is checked whatever this machine has. */
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { withFewRegisters } from '../jit/variants.ts';
import { describeIntegerVectors } from '../support/integer-vectors.ts';
import { scratchFolders } from '../support/scratch.ts';
import { checksFor, loadVectorAt } from '../jit/checks.ts';
import { startEmulator } from './jit/emulator.ts';

const SCALE = Number(process.env.NESTILE_TEST_SCALE ?? 1);
const COUNTS = { nest: 32 * SCALE, callback: 2 * SCALE, program: 10 * SCALE };

const newFolder = scratchFolders();
const emulator = startEmulator(newFolder());
afterAll(emulator.stop);

describe.each([
  ['with all its registers and extensions', 500_000, {}],
  [
    'with no extension, and so few registers that everything spills',
    600_000,
    { alter: withFewRegisters, extensions: [] },
  ],
])('AVX-512 %s', (_, firstSeed, options) => {
  const jitBackend = emulator.backendFor(options);
  let checks;
  beforeAll(async () => {
    // A fresh copy of the library, whose jit backend is this one.
    vi.resetModules();
    (await import('../../runtime/compile/select.ts')).CPU_BACKENDS.jit = () => jitBackend;
    checks = new Map((await import('../jit/checks.ts')).checksFor(firstSeed, COUNTS));
  });

  describeIntegerVectors(() => jitBackend);
  it.each(checksFor(firstSeed, COUNTS))('%s', (name) => checks.get(name)());
  it('has run all that in the emulator', () =>
    expect(jitBackend.counts.launches).toBeGreaterThan(COUNTS.nest));
});

it.each([-1, 1])('the emulator catches a vector that is %i element out', (position) => {
  const { backendFor, stop } = startEmulator(newFolder());
  onTestFinished(stop);
  loadVectorAt(backendFor(), 0);
  expect(() => loadVectorAt(backendFor(), position)).toThrow(/emulator stopped/);
});
