/**
 * The loop program: what lowering produces and what each backend prints. `verify.ts` checks the rules stated here.
 *
 * An `int` is a signed integer as wide as an address. A `pointer` points into one buffer, known statically, and
 * moves in that buffer's elements; it may stray outside, but is never used there. Every other value is a vector of
 * `lanes` elements: reals of the program's precision (`f32` or `f64`), `i32`s, or the truth values of a `mask`.
 * A real may hold words, as in the expression graph, so whatever only moves reals keeps all their bits.
 * A program holds only numbers and generated names, so no user's text can reach generated code.
 */
import type { HostFunction, LibraryFunction, Primitive, Signedness } from '../body/graph.ts';
import type { BufferType, Precision } from '../nest/dtype.ts';

export interface Program {
  readonly precision: Precision;
  readonly lanes: number;
  readonly buffers: readonly ProgramBuffer[];
  /** The numbers that a call is given, which every procedure can read. */
  readonly parameters: readonly Parameter[];
  /** Each calls only earlier ones. The last is the entry, and has no arguments. */
  readonly procedures: readonly Procedure[];
  /** On a GPU, the entry is run by workgroups of this many invocations. */
  readonly workgroupSize?: number;
}

/** Every name is generated, unique in the program, and a valid identifier in every target language. */
interface Named {
  readonly name: string;
}

export interface ProgramBuffer extends Named {
  readonly type: BufferType;
  /**
   * An input is never written. Scratch memory is aligned to 64 bytes, and lasts from one call of a run to the next.
   * Each workgroup has its own copy of a workgroup buffer.
   */
  readonly space: 'input' | 'output' | 'scratch' | 'workgroup';
  /** On a GPU, its number of elements. A launch supplies the other buffers. */
  readonly length?: number;
}

export interface Parameter extends Named {
  readonly type: 'int' | Precision;
}

export interface Procedure extends Named {
  /** Ints and pointers. A procedure never assigns to them. */
  readonly arguments: readonly Variable[];
  readonly body: readonly Statement[];
  /** A hint that it is called from one place, and that most of the program's time goes to it. */
  readonly isHot?: boolean;
}

export type NumberType = Precision | 'i32';
export type VectorType = NumberType | 'mask';
export type Type = 'int' | 'pointer' | VectorType;

export interface Variable<Of extends Type = Type> extends Named {
  readonly kind: 'variable';
  readonly type: Of;
  /** For a pointer, its buffer. */
  readonly buffer?: number;
}

/** `div` is given no negative operand. Comparisons give 1 or 0; `and` and `or` take 1 or 0. */
export type IntOperator = 'add' | 'sub' | 'mul' | 'div' | 'min' | 'max' | 'lt' | 'le' | 'eq' | 'and' | 'or';

export type Int =
  | number
  | Variable<'int'>
  | { readonly kind: 'intParameter'; readonly index: number }
  | { readonly kind: 'int'; readonly op: IntOperator; readonly a: Int; readonly b: Int }
  /** 1 when `a` is before `b` in their buffer, else 0. Neither strays past its end, or 64 KiB before its start. */
  | { readonly kind: 'before'; readonly a: Pointer; readonly b: Pointer }
  /** 1 when any lane is set, else 0. */
  | { readonly kind: 'any'; readonly mask: Vector }
  /** An element of any type but a half type, if it is whole and from 0 (or -0) to 2^31 - 1. Otherwise some negative int. */
  | { readonly kind: 'element'; readonly from: Pointer }
  /** The whole number, within int32, that one lane of a real vector holds. */
  | { readonly kind: 'lane'; readonly of: Vector; readonly lane: number }
  /** On a GPU: the number of this workgroup, or of this invocation within it. */
  | { readonly kind: 'id'; readonly of: 'workgroup' | 'invocation' }
  | SystemOperation;

/**
 * Only in the thread pool, whose ints may be addresses. `load(address)` and `store(address, value)` move one int, whole
 * and in no order. `call(address, ...args)` calls a C function with up to four ints. `scratch()` is the
 * address of two ints that are the thread's own until it asks again. `pause()` says that a loop is spinning.
 */
export interface SystemOperation {
  readonly kind: 'system';
  readonly op: 'load' | 'store' | 'call' | 'scratch' | 'pause';
  readonly args: readonly Int[];
}

export type Pointer =
  | Variable<'pointer'>
  /** Element 0 of a buffer. */
  | { readonly kind: 'buffer'; readonly buffer: number }
  | { readonly kind: 'advance'; readonly from: Pointer; readonly by: Int };

export type Vector = Variable<VectorType> | (VectorOperation & { readonly type: VectorType });

/**
 * The vector operands of an operation are always variables or constants, so a printer may repeat one.
 * No access needs more alignment than its element's.
 */
export type VectorOperation =
  /** The same in every lane. A real may be NaN, infinite or -0. */
  | { readonly kind: 'constant'; readonly value: number }
  | { readonly kind: 'bits'; readonly pattern: bigint }
  | { readonly kind: 'realParameter'; readonly index: number }
  | { readonly kind: 'fromInt'; readonly value: Int }
  /** 0, 1, 2, ... */
  | { readonly kind: 'laneNumbers' }
  /**
   * One element in every lane. A real is converted from any type; an `i32` comes from an int32 buffer.
   * With `parts`, it reads that many elements, and repeats the lane that `load` would make of them.
   */
  | { readonly kind: 'broadcast'; readonly from: Pointer; readonly parts?: number }
  /**
   * `lanes` adjacent elements, converted likewise. With `count`, from 1 to `lanes`, the buffer is of the vector's own
   * type, only that many elements are touched, and the other lanes are 0. A count of 1 is a scalar move.
   *
   * With `parts`, it reads `lanes * parts` integers and converts none. Each lane of reals is cut into that many
   * fields, low first, of `fieldBytes` each. A field holds one element, extended as its type is signed or not.
   * It may then have a `count` only if one element fills a lane.
   */
  | { readonly kind: 'load'; readonly from: Pointer; readonly count?: Int; readonly parts?: number }
  /** Lane `i` is lane `lanes[i]` of the two operands laid end to end. */
  | { readonly kind: 'shuffle'; readonly args: readonly Vector[]; readonly lanes: readonly number[] }
  /** The nearest reals to some `i32`s. */
  | { readonly kind: 'toReal'; readonly args: readonly Vector[] }
  /** These three mean what they do in the expression graph. `INTEGER_PRIMITIVES` also apply to `i32`s. */
  | { readonly kind: 'apply'; readonly op: Primitive; readonly args: readonly Vector[] }
  | {
      readonly kind: 'shift';
      readonly by: number;
      readonly word?: Signedness;
      readonly args: readonly Vector[];
    }
  | { readonly kind: 'library'; readonly name: LibraryFunction; readonly args: readonly Vector[] }
  /** Only on `js`, where a real variable can hold any value. */
  | { readonly kind: 'host'; readonly callee: HostFunction; readonly args: readonly Vector[] };

/** The result of `add` or `mul` must fit 32 bits in every lane that is used. */
export const INTEGER_PRIMITIVES: readonly Primitive[] = ['add', 'mul', 'lt', 'select'];

export type Value = Int | Pointer | Vector;

export type Statement =
  /** Declares a variable, visible to the end of the enclosing list. */
  | { readonly kind: 'let'; readonly variable: Variable; readonly value: Value }
  | { readonly kind: 'assign'; readonly variable: Variable; readonly value: Value }
  /** Reals go to any type, converted as `copy` does, and `i32`s to int32. With `count`, only the first so many do. */
  | { readonly kind: 'store'; readonly to: Pointer; readonly value: Vector; readonly count?: Int }
  /**
   * One element to or from a buffer of the program's reals, converted as `to[0] = from[0]` would on typed arrays.
   * A half type is rounded once, to nearest even.
   */
  | { readonly kind: 'copy'; readonly to: Pointer; readonly from: Pointer }
  /** Declares `counter`, and runs while `counter < end`. `end` and `step` are evaluated on every trip. */
  | {
      readonly kind: 'for';
      readonly counter: Variable<'int'>;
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
  | {
      readonly kind: 'call';
      readonly procedure: Procedure;
      readonly args: readonly (Int | Pointer)[];
    }
  /** A hint, which may name any address and which a backend may drop. */
  | { readonly kind: 'prefetch'; readonly at: Pointer }
  /** Every invocation of a workgroup must get here. Each then sees what the others stored in workgroup buffers. */
  | { readonly kind: 'barrier' };

export type StatementOf<Kind extends Statement['kind']> = Extract<Statement, { kind: Kind }>;

export function typeOf(value: Value): Type {
  if (typeof value === 'number') return 'int';
  if ('type' in value) return value.type;
  return value.kind === 'buffer' || value.kind === 'advance' ? 'pointer' : 'int';
}

export function isVector(value: Value): value is Vector {
  return typeOf(value) !== 'int' && typeOf(value) !== 'pointer';
}

/** Of an access with `parts`: 1 or 2, and never less than an element. A lone part is the lane's low word. */
export function fieldBytes(precision: Precision, parts: number): number {
  return parts === 1 ? 4 : (precision === 'f32' ? 4 : 8) / parts;
}

/** The buffer that a pointer points into. */
export function bufferOf(pointer: Pointer): number {
  return pointer.kind === 'advance' ? bufferOf(pointer.from) : (pointer.buffer as number);
}

export function entryOf({ procedures }: Program): Procedure {
  return procedures[procedures.length - 1];
}

/** The statements of a list and of all the lists inside it, each before its own. */
export function statementsIn(list: readonly Statement[]): Statement[] {
  return list.flatMap((statement) => {
    if (statement.kind === 'for') return [statement, ...statementsIn(statement.body)];
    if (statement.kind === 'if')
      return [statement, ...statementsIn([...statement.then, ...statement.otherwise])];
    return statement;
  });
}
