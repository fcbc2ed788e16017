/** The C that reads narrow integers into the wider fields of a vector. Compilers would do it lane by lane. */
import { bytesPerElement, type ElementType } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import { integerType, type Vectors, x86Unary } from './vectors.ts';

const X86_SIZES: Readonly<Record<number, string>> = { 1: 'b', 2: 'w', 4: 'd', 8: 'q' };
const NEON_SIZES: Readonly<Record<number, string>> = { 1: 'b', 2: 'h', 4: 's', 8: 'd' };

interface Widening {
  readonly type: ElementType;
  /** How many elements are read at `p`. */
  readonly count: number;
  /** Whether they are repeated to fill the result. */
  readonly repeats: boolean;
  /** Of each element's field. Only the low word of a field of 8 bytes is defined. */
  readonly fieldBytes: number;
  /** The name and the size of the vector type that is returned. */
  readonly result: string;
  readonly resultBytes: number;
}

/** The body of a function of `p`. It reads no byte beyond its elements. */
export function widen(widening: Widening, vectors: Vectors): string {
  const { type, count, repeats, fieldBytes, result, resultBytes } = widening;
  const size = bytesPerElement(type);
  const isSigned = type.startsWith('int');
  const bytes = count * size;
  const read = (filled: number): string => {
    if (repeats) return `REPEATED(${integerType(bytes)}, ${filled}, p)`;
    return bytes < 16 ? `LOWEST(${integerType(bytes)}, p)` : `READ(${result}, p)`;
  };
  if (size === fieldBytes) return `return (${result})${read(resultBytes)};`;

  if (vectors.bytes > 16) {
    const instruction = `vpmov${isSigned ? 's' : 'z'}x${X86_SIZES[size]}${X86_SIZES[fieldBytes]}`;
    const widened = repeats
      ? x86Unary(vectors, instruction, read(Math.max((resultBytes * size) / fieldBytes, 16)), result)
      : x86Unary(vectors, instruction, `MEMORY(${bytes}, p)`, result, 'm');
    return `return ${widened};`;
  }

  const sizes = range(Math.log2(fieldBytes / size)).map((step) => size << step);
  const extend = (from: number): string =>
    `__asm__("${isSigned ? 's' : 'u'}xtl %0.${8 / from}${NEON_SIZES[2 * from]}, %1.${8 / from}${NEON_SIZES[from]}" : "=w"(v) : "w"(v));`;
  // Each element fills its field with copies of itself, and a shift leaves the highest.
  const double = (from: number): string => {
    const fields = `(VECTOR(${integerType(from)}, 16))v`;
    return `v = (${result})SHUFFLE(${fields}, ${fields}, ${range(16 / from).map((i) => i >> 1)});`;
  };
  const defined = Math.min(fieldBytes, 4);
  return `${result} v = (${result})${read(16)};
#ifdef __aarch64__
  ${sizes.map(extend).join(' ')}
#else
  ${sizes.map(double).join(' ')}
  v = (${result})((VECTOR(${integerType(defined, isSigned)}, 16))v >> ${8 * (defined - size)});
#endif
  return v;`;
}
