/** x86-64, with AVX-512 or with AVX2, FMA and F16C. */
import { range } from '../../nest/lists.ts';
import type { Architecture } from '../machine/architecture.ts';
import { GENERAL, VECTOR } from '../machine/code.ts';
import { line } from '../machine/lines.ts';
import { type Convention, entry } from './conventions.ts';
import type { Extension, Vectors } from './features.ts';
import { ALIGN, isInt32, opcode, RBP, RIP, RSP } from './opcodes.ts';
import { selectAccess } from './select-access.ts';
import { selectArithmetic } from './select-arithmetic.ts';
import { selectInts, SUFFIXES } from './select-ints.ts';
import { selectShuffle } from './select-shuffle.ts';

/** With no `vectors`, a program of ints alone gets code that every such processor runs. */
export function x64(
  vectors: Vectors | undefined,
  convention: Convention,
  extensions: readonly Extension[] = [],
): Architecture {
  const bytes = vectors === 'avx512' ? 64 : 32;
  const transfers = [opcode('mov', 8, 8), opcode('vmovups', bytes, bytes), opcode('kmovw', 2, 2)];
  const [copyVector, clearVector] = [opcode('vmovaps', bytes, bytes), opcode('vxorps', 16, 16, 16)];
  return {
    directives: ['.intel_syntax noprefix'],
    vectorBytes: bytes,
    registers: [
      range(16).filter((number) => number !== RSP && number !== RBP),
      range(vectors === 'avx512' ? 32 : 16),
      // As a mask, k0 means all the lanes.
      range(vectors === 'avx512' ? 8 : 0).slice(1),
    ],
    dots: extensions.includes('vnni') ? ['dotShorts', 'dotMixedBytes'] : ['dotShorts'],
    frameBase: RBP,
    constantsBase: RIP,
    largestScale: 8,

    selectInts: (code) => selectInts(code, convention, vectors !== undefined),
    selectVectors(code, precision) {
      const arithmetic = selectArithmetic(code, precision, bytes, extensions);
      return {
        shuffle: (a, b, picks) => selectShuffle(code, a, b, picks),
        ...arithmetic,
        ...selectAccess(code, precision, bytes, arithmetic),
      };
    },

    move(to, from) {
      if (typeof from === 'number') {
        if (to.bank !== GENERAL) return [line(clearVector, to, to, to)];
        if (!isInt32(from)) return [line(opcode('movabs', 8), to, from)];
      } else if (to.bank === VECTOR && from.kind === 'register') return [line(copyVector, to, from)];
      return [line(transfers[to.bank], to, from)];
    },
    store: (to, from) => [line(transfers[from.bank], to, from)],
    jump: (to, when) => line(opcode(when ? `j${SUFFIXES[when]}` : 'jmp'), to),
    align: line(ALIGN, 32),
    linkage: () => ({ prologue: [], epilogue: [line(opcode('ret'))] }),
    entry: (frame, main) => entry(convention, frame, main, vectors !== undefined),
  };
}
