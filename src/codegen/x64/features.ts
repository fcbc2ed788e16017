/** Asks the processor, and the system that saves its registers, which vectors can be used. */
import { GENERAL } from '../machine/code.ts';
import { type Line, line, memory, register } from '../machine/lines.ts';
import type { Convention } from './conventions.ts';
import { opcode, RAX, RBX, RCX, RDX } from './opcodes.ts';

export type Query = 'cpuid' | 'xgetbv';

/** Runs an instruction with `leaf` in EAX and 0 in ECX, and gives EAX, EBX, ECX and EDX. */
export type Ask = (query: Query, leaf: number) => ArrayLike<number>;

/** A C function for `Ask`. It is given four words, with the leaf in the first, and leaves the answer in them. */
export function queryFunction(query: Query, convention: Convention): Line[] {
  const [rax, rbx, rcx, rdx, words] = [RAX, RBX, RCX, RDX, 8].map((number) => register(GENERAL, number));
  const move = opcode('mov', 4, 4);
  return [
    line(opcode('push', 8), rbx),
    line(opcode('mov', 8, 8), words, register(GENERAL, convention.arguments[0])),
    line(move, rax, memory(words.number, 0)),
    line(move, rcx, 0),
    line(opcode(query)),
    ...[rax, rbx, rcx, rdx].map((answer, i) => line(move, memory(words.number, 4 * i), answer)),
    line(opcode('pop', 8), rbx),
    line(opcode('ret')),
  ];
}

/** Bits of leaf 1's ECX, of leaf 7's EBX, and of XCR0. */
const BASIC = { fma: 12, osxsave: 27, avx: 28 };
const AVX2 = { avx2: 5 };
const AVX512 = { f: 16, dq: 17, bw: 30, vl: 31 };
const YMM_STATE = { xmm: 1, ymm: 2 };
const ZMM_STATE = { masks: 5, upperHalves: 6, upperRegisters: 7 };

export function widestVectors(ask: Ask): 'avx512' | 'avx2' | undefined {
  // Without OSXSAVE, xgetbv is itself an invalid instruction.
  if (ask('cpuid', 0)[0] < 7 || !hasAll(ask('cpuid', 1)[2], BASIC)) return undefined;
  const [extended, saved] = [ask('cpuid', 7)[1], ask('xgetbv', 0)[0]];
  if (!hasAll(extended, AVX2) || !hasAll(saved, YMM_STATE)) return undefined;
  return hasAll(extended, AVX512) && hasAll(saved, ZMM_STATE) ? 'avx512' : 'avx2';
}

function hasAll(word: number, bits: Readonly<Record<string, number>>): boolean {
  return Object.values(bits).every((bit) => (word >>> bit) & 1);
}
