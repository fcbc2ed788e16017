/** Asks the processor, and the system that saves its registers, which vectors and instructions can be used. */
import { GENERAL } from '../machine/code.ts';
import { type Line, line, memory, register } from '../machine/lines.ts';
import type { Convention } from './conventions.ts';
import { opcode, RAX, RBX, RCX, RDX } from './opcodes.ts';

type Query = 'cpuid' | 'xgetbv';

/** Runs an instruction with `leaf` in EAX and `subleaf` in ECX, and gives EAX, EBX, ECX and EDX. */
export type Ask = (query: Query, leaf: number, subleaf?: number) => ArrayLike<number>;

export type Vectors = 'avx512' | 'avx2';

/** What a processor may have besides: dot products of narrow integers, and counts of bits. */
export type Extension = 'vnni' | 'vpopcntdq';

/** A C function for `Ask`. It is given four words, which start with the leaf and the subleaf, and leaves the answer in them. */
export function queryFunction(query: Query, convention: Convention): Line[] {
  const [rax, rbx, rcx, rdx, words] = [RAX, RBX, RCX, RDX, 8].map((number) => register(GENERAL, number));
  const move = opcode('mov', 4, 4);
  return [
    line(opcode('push', 8), rbx),
    line(opcode('mov', 8, 8), words, register(GENERAL, convention.arguments[0])),
    line(move, rax, memory(words.number, 0)),
    line(move, rcx, memory(words.number, 4)),
    line(opcode(query)),
    ...[rax, rbx, rcx, rdx].map((answer, i) => line(move, memory(words.number, 4 * i), answer)),
    line(opcode('pop', 8), rbx),
    line(opcode('ret')),
  ];
}

/** Bits of leaf 1's ECX, of leaf 7's EBX, and of XCR0. */
const BASIC = { fma: 12, osxsave: 27, avx: 28, f16c: 29 };
const AVX2 = { avx2: 5 };
const AVX512 = { f: 16, dq: 17, bw: 30, vl: 31 };
const YMM_STATE = { xmm: 1, ymm: 2 };
const ZMM_STATE = { masks: 5, upperHalves: 6, upperRegisters: 7 };

export function widestVectors(ask: Ask): Vectors | undefined {
  // Without OSXSAVE, xgetbv is itself an invalid instruction.
  if (ask('cpuid', 0)[0] < 7 || !hasAll(ask('cpuid', 1)[2], BASIC)) return undefined;
  const [extended, saved] = [ask('cpuid', 7)[1], ask('xgetbv', 0)[0]];
  if (!hasAll(extended, AVX2) || !hasAll(saved, YMM_STATE)) return undefined;
  return hasAll(extended, AVX512) && hasAll(saved, ZMM_STATE) ? 'avx512' : 'avx2';
}

/** Bits of leaf 7's ECX, and of its first subleaf's EAX. */
const AVX512_EXTENSIONS = { vnni: 11, vpopcntdq: 14 };
const AVX2_EXTENSIONS = { vnni: 4 };

/** Those that can be used with such vectors, which the processor has. */
export function extensionsOf(ask: Ask, vectors: Vectors): Extension[] {
  const setIn = (word: number, bits: Partial<Record<Extension, number>>): Extension[] =>
    Object.entries(bits).flatMap(([name, bit]) => ((word >>> bit) & 1 ? (name as Extension) : []));
  const { 0: lastSubleaf, 2: extended } = ask('cpuid', 7);
  if (vectors === 'avx512') return setIn(extended, AVX512_EXTENSIONS);
  return lastSubleaf < 1 ? [] : setIn(ask('cpuid', 7, 1)[0], AVX2_EXTENSIONS);
}

function hasAll(word: number, bits: Readonly<Record<string, number>>): boolean {
  return Object.values(bits).every((bit) => (word >>> bit) & 1);
}
