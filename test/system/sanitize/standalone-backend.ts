/** A backend that hands each program and launch to driver.c, built as one of the checked builds. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LINK_FLAGS } from '../../../runtime/backends/native/flags.ts';
import { POOL_SOURCE } from '../../../runtime/backends/native/pool-source.ts';
import { PROBE_SOURCE, targetFrom } from '../../../runtime/backends/native/probe.ts';
import { allocate, dtypeOf, isElementType } from '../../../src/nest/dtype.ts';
import { sum } from '../../../src/nest/lists.ts';
import { compileWith, runWith } from './builds.ts';

const PRINT_TARGET = `
#include <stdio.h>
int main(void) { printf("[%d, %d]", nestile_target[0], nestile_target[1]); }`;

/** A program that a test writes in C declares no buffers. */
const isScratch = (program, buffer) => program.buffers[buffer]?.space === 'scratch';
const bytesOf = (data) => new Uint8Array(data.buffer, data.byteOffset, data.byteLength);

/** `counts` says how much has really gone through the driver. */
export function standaloneBackend(build, print, folder) {
  const counts = { programs: 0, launches: 0 };
  const borrowed = new WeakSet();

  function compile(name, source, args) {
    const output = join(folder, name);
    writeFileSync(`${output}.c`, source);
    compileWith(build, ['-o', output, `${output}.c`, ...args]);
    return output;
  }

  const target = targetFrom(JSON.parse(runWith(build, [compile('probe', PROBE_SOURCE + PRINT_TARGET, [])])));
  const objects = [
    compile('pool.o', POOL_SOURCE, ['-c']),
    compile('driver.o', `#include "${join(import.meta.dirname, 'driver.c')}"`, ['-c']),
  ];

  function* load(program) {
    const source = print(program);
    const executable = compile(`kernel-${counts.programs++}`, source, [...objects, ...LINK_FLAGS]);
    function launch(request) {
      const input = encode(program, request);
      const outputs = build.placements.map((placement) => runWith(build, [executable, placement], input));
      // The scratch buffers come last, and are left out because they hold no result.
      const scratch = request.buffers.filter((_, i) => isScratch(program, i));
      const scratchBytes = sum(scratch.map((data) => data.byteLength));
      const arrays = outputs.map((output) => output.subarray(0, output.length - scratchBytes));
      if (!arrays.every((bytes) => bytes.equals(arrays[0]))) throw new Error('Results depend on addresses.');
      copyChanges(outputs[0], request.buffers);
      counts.launches++;
    }
    return { source, launch, launchAsync: async (request) => launch(request) };
  }

  return {
    counts,
    name: 'native',
    *target() {
      return target;
    },
    load,
    reaches: (data, asynchronously) => (asynchronously ? borrowed.has(data) : isElementType(dtypeOf(data))),
    borrow(type, length) {
      const data = allocate(type, length);
      // As a real, this is NaN, which spoils any result that depends on memory that was never written.
      bytesOf(data).fill(0xff);
      borrowed.add(data);
      return data;
    },
    giveBack: (data) => void bytesOf(data).fill(0xff),
  };
}

function encode(program, { buffers, calls, parameters }) {
  const parameterCount = program.parameters.length;
  const alignmentOf = (data, i) => (isScratch(program, i) ? 64 : data.BYTES_PER_ELEMENT);
  const parts = [
    Float64Array.of(calls, parameterCount, buffers.length),
    parameters.subarray(0, calls * parameterCount),
    ...buffers.flatMap((data, i) => [Float64Array.of(data.byteLength, alignmentOf(data, i)), data]),
  ];
  return Buffer.concat(parts.map(bytesOf));
}

/** Buffers may be views of the same memory, so an untouched byte of one must not undo a write to another. */
function copyChanges(after, buffers) {
  const before = Buffer.concat(buffers.map(bytesOf));
  let at = 0;
  for (const bytes of buffers.map(bytesOf)) {
    for (let i = 0; i < bytes.length; i++, at++) if (after[at] !== before[at]) bytes[i] = after[at];
  }
}
