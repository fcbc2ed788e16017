/**
 * The loop program: what lowering produces and what each CPU backend prints.
 *
 * It has four types. An `int` is a signed integer as wide as an address. A `pointer` points into one buffer,
 * known statically, and moves in that buffer's elements; it may stray outside, but is never used there.
 * A `vector` has `lanes` reals of the program's precision, and a `mask` has `lanes` truth values.
 * A program holds only numbers and the names of operations, so no user's text can reach generated code.
 */
import type { HostFunction, LibraryFunction, Primitive } from '../body/graph.ts';
import type { ElementType, Precision } from '../nest/dtype.ts';

export interface Program {
  readonly precision: Precision;
  readonly lanes: number;
  /** The element type of each buffer. The last is scratch memory, aligned to 64 bytes. */
  readonly buffers: readonly ElementType[];
  /** A call is given this many doubles, which every procedure can read. */
  readonly parameterCount: number;
  /** Each calls only earlier ones. The last is the entry, and has no arguments. */
  readonly procedures: readonly Procedure[];
}

export interface Procedure {
  /** Generated, unique, and a valid identifier in every target language. */
  readonly name: string;
  /** Ints and pointers. A procedure never assigns to them. */
  readonly arguments: readonly Variable[];
  readonly body: readonly Statement[];
}

export type Type = 'int' | 'pointer' | 'vector' | 'mask';

export interface Variable {
  readonly kind: 'variable';
  /** Generated, unique in the program, and a valid identifier in every target language. */
  readonly name: string;
  readonly type: Type;
  /** For a pointer, its buffer. */
  readonly buffer?: number;
}

/** `div` is given no negative operand. Comparisons give 1 or 0; `and` and `or` take 1 or 0. */
export type IntOperator = 'add' | 'sub' | 'mul' | 'div' | 'min' | 'max' | 'lt' | 'le' | 'eq' | 'and' | 'or';

export type Int =
  | number
  | Variable
  /** A parameter that holds a whole number. */
  | { readonly kind: 'intParameter'; readonly index: number }
  | { readonly kind: 'int'; readonly op: IntOperator; readonly a: Int; readonly b: Int }
  /** 1 when any lane is set, else 0. */
  | { readonly kind: 'any'; readonly mask: Vector };

export type Pointer =
  | Variable
  /** Element 0 of a buffer. */
  | { readonly kind: 'buffer'; readonly buffer: number }
  | { readonly kind: 'advance'; readonly from: Pointer; readonly by: Int };

/**
 * A vector or a mask. The vector operands of these nodes are always variables or constants, so a printer
 * may repeat one. No access needs more alignment than its element's.
 */
export type Vector =
  | Variable
  /** The same in every lane. The value may be NaN, infinite or -0. */
  | { readonly kind: 'constant'; readonly value: number }
  | { readonly kind: 'bits'; readonly pattern: bigint }
  | { readonly kind: 'realParameter'; readonly index: number }
  | { readonly kind: 'fromInt'; readonly value: Int }
  /** 0, 1, 2, ... */
  | { readonly kind: 'laneNumbers' }
  /** One element of any type, converted, in every lane. */
  | { readonly kind: 'broadcast'; readonly from: Pointer }
  /**
   * `lanes` adjacent elements of any type, converted. With `count`, from 1 to `lanes`, the buffer is of the
   * program's precision, only that many elements are touched, and the other lanes are 0.
   */
  | { readonly kind: 'load'; readonly from: Pointer; readonly count?: Int }
  /** Lane `i` is lane `lanes[i]` of `a` and `b` laid end to end. */
  | { readonly kind: 'shuffle'; readonly a: Vector; readonly b: Vector; readonly lanes: readonly number[] }
  /** These three mean what they do in the expression graph. */
  | { readonly kind: 'apply'; readonly op: Primitive; readonly args: readonly Vector[] }
  | { readonly kind: 'shift'; readonly by: number; readonly args: readonly Vector[] }
  | { readonly kind: 'library'; readonly name: LibraryFunction; readonly args: readonly Vector[] }
  /** Only on `js`, where a vector variable can hold any value. */
  | { readonly kind: 'host'; readonly callee: HostFunction; readonly args: readonly Vector[] };

export type Value = Int | Pointer | Vector;

export type Statement =
  /** Declares a variable, visible to the end of the enclosing list. */
  | { readonly kind: 'let'; readonly variable: Variable; readonly value: Value }
  | { readonly kind: 'assign'; readonly variable: Variable; readonly value: Value }
  /** To any type, converted as `copy` does. `count` is as for `load`. */
  | { readonly kind: 'store'; readonly to: Pointer; readonly value: Vector; readonly count?: Int }
  /** One element between any two types, converted as `to[0] = from[0]` would on typed arrays. */
  | { readonly kind: 'copy'; readonly to: Pointer; readonly from: Pointer }
  /** Declares `counter`, and runs while `counter < end`. `end` and `step` are evaluated on every trip. */
  | {
      readonly kind: 'for';
      readonly counter: Variable;
      readonly start: Int;
      readonly end: Int;
      readonly step: Int;
      readonly body: readonly Statement[];
    }
  /** Takes `then` when the condition is not 0. */
  | {
      readonly kind: 'if';
      readonly condition: Int;
      readonly then: readonly Statement[];
      readonly otherwise: readonly Statement[];
    }
  | { readonly kind: 'call'; readonly procedure: Procedure; readonly args: readonly (Int | Pointer)[] }
  /** A hint, which may name any address and which a backend may drop. */
  | { readonly kind: 'prefetch'; readonly at: Pointer };

/** The buffer that a pointer points into. */
export function bufferOf(pointer: Pointer): number {
  return pointer.kind === 'advance' ? bufferOf(pointer.from) : (pointer.buffer as number);
}
