/** The shape of a program's vectors, and the C that depends on nothing else. */
import type { Program } from '../../ir/program.ts';
import { bytesPerElement, realType } from '../../nest/dtype.ts';

export interface Vectors {
  readonly lanes: number;
  readonly real: 'float32' | 'float64';
  /** Of one lane, in bits. */
  readonly width: number;
  /** More than 16 only on x86-64 with AVX2. */
  readonly bytes: number;
}

export function vectorsOf({ lanes, precision }: Program): Vectors {
  const real = realType(precision);
  return { lanes, real, width: 8 * bytesPerElement(real), bytes: lanes * bytesPerElement(real) };
}

export function integerType(bytes: number, isSigned = false): string {
  return `__${isSigned ? '' : 'U'}INT${8 * bytes}_TYPE__`;
}

/** The constraint for a vector register in x86 inline assembly. Only AVX-512 can name all 32. */
export function x86Register({ bytes }: Vectors): string {
  return bytes === 64 ? 'v' : 'x';
}

/** An expression of type `result`, for an x86 instruction that reads a register or, with `'m'`, memory. */
export function x86Unary(
  vectors: Vectors,
  instruction: string,
  operand: string,
  result = 'vec',
  constraint = x86Register(vectors),
): string {
  const operands = `"=${x86Register(vectors)}"(r_) : "${constraint}"(${operand})`;
  return `({ ${result} r_; __asm__("${instruction} %1, %0" : ${operands}); r_; })`;
}

/** A function of two vectors. `instruction` is spelt as in SSE, where it overwrites its first operand. */
export function x86Binary(vectors: Vectors, name: string, instruction: string): string {
  const register = x86Register(vectors);
  const assembly =
    vectors.bytes === 16
      ? `"${instruction} %1, %0" : "+x"(a) : "x"(b)`
      : `"v${instruction} %2, %1, %0" : "=${register}"(a) : "${register}"(a), "${register}"(b)`;
  return `INLINE vec ${name}(vec a, vec b) { __asm__(${assembly}); return a; }\n#define ${name} ${name}`;
}
