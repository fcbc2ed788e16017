/** A backend that hands each program and launch to driver.c, built as one of the checked builds. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LINK_FLAGS } from '../../../runtime/backends/native/flags.ts';
import { PROBE_SOURCE, targetFrom } from '../../../runtime/backends/native/probe.ts';
import { bytesOf, copyingBackend } from '../../support/copying-backend.ts';
import { compileWith, runWith } from './builds.ts';

const PRINT_TARGET = `
#include <stdio.h>
int main(void) { printf("[%d, %d, %d]", nestile_target[0], nestile_target[1], nestile_target[2]); }`;

export function standaloneBackend(build, print, folder) {
  let programs = 0;

  function compileC(name, source, args) {
    const output = join(folder, name);
    writeFileSync(`${output}.c`, source);
    compileWith(build, ['-o', output, `${output}.c`, ...args]);
    return output;
  }

  const target = targetFrom(JSON.parse(runWith(build, [compileC('probe', PROBE_SOURCE + PRINT_TARGET, [])])));
  const driver = compileC('driver.o', `#include "${join(import.meta.dirname, 'driver.c')}"`, ['-c']);

  function compile(program) {
    const source = print(program);
    const executable = compileC(`kernel-${programs++}`, source, [driver, ...LINK_FLAGS]);
    function run(launch, alignments, placement) {
      const output = runWith(build, [executable, placement], encode(program, launch, alignments));
      let at = 0;
      return launch.buffers.map(({ byteLength }) => output.subarray(at, (at += byteLength)));
    }
    return { source, run };
  }

  return copyingBackend({ name: 'native', target, placements: build.placements, compile });
}

function encode(program, { buffers, calls, parameters }, alignments) {
  const parameterCount = program.parameters.length;
  const parts = [
    Float64Array.of(calls, parameterCount, buffers.length),
    parameters.subarray(0, calls * parameterCount),
    ...buffers.flatMap((data, i) => [Float64Array.of(data.byteLength, alignments[i]), data]),
  ];
  return Buffer.concat(parts.map(bytesOf));
}
