/** GNU objdump must read the same instructions in the jit's bytes as in what the GNU assembler makes of its listing. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { analyse } from '../../runtime/compile/callbacks/analysis.ts';
import { arm64 } from '../../src/codegen/arm64/architecture.ts';
import { ENCODINGS, LANE_ENCODINGS } from '../../src/codegen/arm64/encodings.ts';
import { compileToMachineCode } from '../../src/codegen/machine/compile.ts';
import { x64 } from '../../src/codegen/x64/architecture.ts';
import { SYSTEM_V, WINDOWS } from '../../src/codegen/x64/conventions.ts';
import { LEGACY, VEX } from '../../src/codegen/x64/encodings.ts';
import { normalise } from '../../src/ir/normalise.ts';
import { lower } from '../../src/lower/cpu/lower.ts';
import { poolProgram } from '../../src/lower/pool/program.ts';
import { THREADS } from '../../src/lower/pool/threads.ts';
import { realType } from '../../src/nest/dtype.ts';
import { range } from '../../src/nest/lists.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { scheduleNest } from '../../src/schedule/cpu/schedule.ts';
import { conversionNest, libraryNest } from '../jit/checks.ts';
import { everyOperation } from '../jit/every-operation.ts';
import { LANE_CASES } from '../jit/lane-cases.ts';
import { randomProgram } from '../jit/random-program.ts';
import { withFewRegisters } from '../jit/variants.ts';
import { worksheet } from '../jit/worksheet.ts';
import { awkwardNest } from '../support/awkward-nest.ts';
import { randomNest } from '../support/random-nest.ts';
import { scratchFolders } from '../support/scratch.ts';

const folder = scratchFolders()();

const X64 = { prefix: '', machine: ['-m', 'i386:x86-64', '-M', 'intel'] };
const ARM64 = { prefix: 'aarch64-linux-gnu-', machine: ['-m', 'aarch64'] };
/** Each without its extensions, and with them. */
const TARGETS = [
  ['AVX2 under System V', x64('avx2', SYSTEM_V), x64('avx2', SYSTEM_V, ['vnni']), X64],
  ['AVX-512 under Windows', x64('avx512', WINDOWS), x64('avx512', WINDOWS, ['vnni', 'vpopcntdq']), X64],
  ['NEON', arm64(), arm64(['dotprod', 'i8mm']), ARM64],
];

function programOf({ spec, fn }, precision, { vectorBytes, registers, dots }) {
  const nest = parseSpec(spec, precision);
  const { body } = analyse(nest, fn);
  const target = { vectorBytes, registers: registers[1].length, spareRegisters: 1, dots };
  const memories = { l1: 2 ** 15, l2: 2 ** 19, l3: 2 ** 23 };
  const schedule = scheduleNest(normalise(nest, body, []), body.key, { target, memories, threads: 2 });
  return lower(schedule).program;
}

/** Its pack repeats one shuffle, whose picks must outlive it. */
const STRIDED = {
  spec: {
    loops: { i: 500, r: 3 },
    inputs: { x: [new Float32Array(1001), '2*i+r'], w: [new Float32Array(3), 'r'] },
    outputs: { y: { index: 'i' } },
  },
  fn: ({ x, w }) => x * w,
};

function programsFor(architecture) {
  const ofEachPrecision = ['f32', 'f64'].flatMap((precision) => {
    const nests = [awkwardNest(realType(precision)), conversionNest(precision), libraryNest(precision)];
    const lanes = architecture.vectorBytes / (precision === 'f32' ? 4 : 8);
    return [
      ...[...nests, STRIDED, ...range(5).map((seed) => randomNest(seed))].map((nest) =>
        programOf(nest, precision, architecture),
      ),
      everyOperation(precision, lanes).program,
      randomProgram(1, precision, lanes).program,
    ];
  });
  return [...ofEachPrecision, poolProgram(THREADS.linux), poolProgram(THREADS.win32)];
}

function worksheetsFor(architecture) {
  const writeAll = (sheet) => Object.values(LANE_CASES).forEach((write) => write(sheet));
  return ['f32', 'f64'].map((precision) => worksheet(precision, architecture, writeAll).program);
}

/** Encodings and padding may differ in length, so a target is given as the number of its instruction. */
function disassemble({ prefix, machine }, file, start) {
  const args = ['-D', '-b', 'binary', ...machine, '--no-show-raw-insn', `--start-address=${start}`, file];
  const text = execFileSync(`${prefix}objdump`, args, { cwd: folder, encoding: 'utf8', maxBuffer: 2 ** 28 });
  const [numbers, instructions] = [new Map(), []];
  for (const [, address, instruction] of text.matchAll(/^ *([0-9a-f]+):\t(.*)$/gm)) {
    numbers.set(`0x${address}`, instructions.length);
    if (!/\bnop\b|xchg +ax,ax/.test(instruction)) instructions.push(instruction);
  }
  return instructions.map((instruction) =>
    instruction
      .replace(/^((?:j\w+|call|bl?|b\.\w+)\s+)(0x\w+)/, (_, branch, target) => branch + numbers.get(target))
      .replace(/^(sh[lr] .*),1$/, '$1,0x1')
      // A comment gives the address that this comes to.
      .replace(/rip\+0x\w+/, 'rip'),
  );
}

const mnemonics = new Set();

describe.each(TARGETS)('%s', (_, plain, extended, tools) => {
  const programs = programsFor(plain);
  it.each([
    ['all its registers and extensions', extended],
    ['a few registers', withFewRegisters(plain)],
  ])('is encoded as it is listed, with %s', (_, architecture) => {
    for (const program of [...programs, ...worksheetsFor(architecture)]) {
      const { bytes, entry, listing } = compileToMachineCode(program, architecture, () => 0x7f1234567890);
      const text = listing();
      writeFileSync(join(folder, 'ours'), bytes);
      execFileSync(`${tools.prefix}as`, ['--fatal-warnings', '-o', 'theirs.o'], { cwd: folder, input: text });
      execFileSync(`${tools.prefix}objcopy`, ['-O', 'binary', 'theirs.o', 'theirs'], { cwd: folder });
      const [ours, theirs] = ['ours', 'theirs'].map((file) => disassemble(tools, file, entry));
      const at = ours.findIndex((instruction, i) => instruction !== theirs[i]);
      expect([ours[at], ours.length]).toEqual([theirs[at], theirs.length]);
      for (const [, mnemonic] of text.matchAll(/^ {2}(\w+)/gm)) mnemonics.add(mnemonic);
    }
  });
});

it('has met every instruction of the tables that a program can hold', () => {
  const names = [
    ...Object.keys({ ...LEGACY, ...VEX }).map((name) => name.split('.')[0]),
    ...Object.values({ ...ENCODINGS, ...LANE_ENCODINGS }).map(([template]) => template.split(' ')[0]),
  ];
  expect(names.filter((name) => !mnemonics.has(name))).toEqual(['cpuid', 'xgetbv']);
});
