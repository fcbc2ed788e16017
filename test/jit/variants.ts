/** The jit backend, made harder on itself. */
import { findProcessor } from '../../runtime/backends/foreign/machine-code.ts';
import { createJitBackend } from '../../runtime/backends/jit/index.ts';
import { koffi, systemFunction } from '../../runtime/host/koffi.ts';
import { perform } from '../../runtime/host/task.ts';
import { bytesOf, copyingBackend, placeInPages } from '../support/copying-backend.ts';

/** By bank, no more than one instruction can need at once. */
const FEWEST_REGISTERS = [3, 4, 3];

/** It keeps the last of each bank, whose encodings are the longer ones. */
export function withFewRegisters(architecture) {
  const registers = architecture.registers.map((numbers, bank) => numbers.slice(-FEWEST_REGISTERS[bank]));
  return { ...architecture, registers };
}

export function backendOn(processor) {
  return createJitBackend(function* () {
    return processor;
  });
}

/** Its register tiles are chosen for the whole processor, so that nearly everything spills. */
export function spillingBackend() {
  const { forKernels, forInts } = perform(findProcessor(process.env));
  const whole = backendOn({ forKernels, forInts });
  const starved = backendOn({ forKernels: withFewRegisters(forKernels), forInts: withFewRegisters(forInts) });
  return { ...starved, target: whole.target };
}

/** The largest of any system. */
const PAGE = 2 ** 16;

/** Forbidden pages, of which some can be opened. */
function pageFunctions() {
  if (process.platform === 'win32') {
    const allocate = systemFunction('void *VirtualAlloc(void *, size_t, uint32_t, uint32_t)');
    const release = systemFunction('int VirtualFree(void *, size_t, uint32_t)');
    return {
      reserve: (bytes) => allocate(null, bytes, 0x2000, 1),
      open: (address, bytes) => allocate(address, bytes, 0x1000, 4),
      release: (address) => release(address, 0, 0x8000),
    };
  }
  const map = systemFunction('void *mmap(void *, size_t, int, int, int, long)');
  const protect = systemFunction('int mprotect(void *, size_t, int)');
  return {
    reserve: (bytes) => map(null, bytes, 0, process.platform === 'darwin' ? 0x1002 : 0x22, -1, 0),
    open: (address, bytes) => protect(address, bytes, 3),
    release: systemFunction('int munmap(void *, size_t)'),
  };
}

/** Each launch runs twice: with a forbidden page just before every buffer, and then with one just after. */
export function guarded(backend) {
  const pages = pageFunctions();

  function place(data, alignment, placement) {
    const { room, start } = placeInPages(data.byteLength, alignment, placement, PAGE);
    const region = pages.reserve(room + 2 * PAGE);
    pages.open(region + BigInt(PAGE), room);
    const copy = new Uint8Array(koffi().view(region + BigInt(PAGE), room), start, data.byteLength);
    copy.set(bytesOf(data));
    return { copy, release: () => pages.release(region, room + 2 * PAGE) };
  }

  function compile(program) {
    const kernel = perform(backend.load(program));
    function run(launch, alignments, placement) {
      const placed = launch.buffers.map((data, i) => place(data, alignments[i], placement));
      kernel.launch({ ...launch, buffers: placed.map(({ copy }) => copy) });
      const after = placed.map(({ copy }) => copy.slice());
      for (const { release } of placed) release();
      return after;
    }
    return { source: '', run };
  }

  return copyingBackend({
    name: 'jit',
    target: perform(backend.target()),
    placements: ['before', 'after'],
    compile,
  });
}
