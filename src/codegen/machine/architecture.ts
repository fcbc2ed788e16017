/** What the shared passes need from an instruction set and its calling convention. */
import type { DotPrimitive, Primitive, Signedness } from '../../body/graph.ts';
import type { BufferType, ElementType, Precision } from '../../nest/dtype.ts';
import type { Address, Bank, Comparison, Form, Value } from './code.ts';
import type { Frame } from './frame.ts';
import type { Label, Line, Memory, Place, Register } from './lines.ts';
import type { Condition, ProcedureWriter } from './procedure-writer.ts';

export interface Architecture {
  /** The lines that a listing starts with. */
  readonly directives: readonly string[];
  readonly vectorBytes: number;
  /** By bank, the registers that values may have. */
  readonly registers: readonly (readonly number[])[];
  readonly dots: readonly DotPrimitive[];
  /** The bases from which the frame and the constants are addressed. */
  readonly frameBase: number;
  readonly constantsBase: number;
  /** Of an address's index. */
  readonly largestScale: number;

  selectInts(code: ProcedureWriter): IntSelector;
  selectVectors(code: ProcedureWriter, precision: Precision): VectorSelector;

  /** Copies a whole register, and leaves the flags alone. The only immediate that a vector is given is 0. */
  move(to: Register, from: Place): Line[];
  store(to: Memory, from: Register): Line[];
  jump(to: Label, when?: Comparison): Line;
  /** Comes before a procedure, and before an innermost loop. */
  readonly align: Line;
  /** What a procedure starts and ends with. */
  linkage(frame: Frame, makesCalls: boolean): { prologue: Line[]; epilogue: Line[] };
  /** A C function of two pointers, which makes the frame, puts them in its first two `words`, and calls `main`. */
  entry(frame: Frame, main: Label): Line[];
}

/** Operations on ints, each as wide as an address. */
export interface IntSelector {
  /** `a + b * scale`, where `scale` is 1, 2, 4 or 8. */
  add(a: Value, b: Value, scale: number): Value;
  offset(a: Value, by: number): Value;
  subtract(a: Value, b: Value): Value;
  multiply(a: Value, b: Value): Value;
  scale(a: Value, by: number): Value;
  /** Neither operand is negative. */
  divide(a: Value, b: Value): Value;
  shiftRight(a: Value, bits: number): Value;
  bitwise(op: 'and' | 'or', a: Value, b: Value): Value;
  /** `a` if it compares so with `b`, and else `b`. */
  choose(when: 'lt' | 'gt', a: Value, b: Value): Value;
  compare(when: Comparison, a: Value, b: Value | number): Condition;
  /** 1 or 0. */
  truthOf(condition: Condition): Value;

  /** Of a place near the start of the frame. */
  addressOf(place: Memory): Value;
  load(at: Address): Value;
  /** As the program's `element`, but any int32 is itself. */
  loadElement(type: ElementType, at: Address): Value;
  /** A float64 that holds a whole number. */
  loadWhole(at: Address): Value;
  store(at: Address, value: Value): void;
  prefetch(at: Address): void;
  pause(): void;

  call(procedure: Label): Form;
  /** Calls the C function whose address is the frame's first word. The next are its arguments, and the first its result. */
  readonly callC: Readonly<Record<'ints' | 'doubles', Form>>;
}

/** What a register's lanes can be converted between. */
export type LaneType = 'int32' | 'float32' | 'float64';

/**
 * Operations on the vectors of one precision. Where `lanes` is a parameter, that many lie side by side at the
 * start of a register, which they never overfill, and the rest of it holds anything.
 */
export interface VectorSelector {
  apply(op: Exclude<Primitive, 'fround' | 'toWord' | 'fromWord'>, args: readonly Value[]): Value;
  /** The mask of `a < b`, for signed words. */
  isLessWord(a: Value, b: Value): Value;
  shift(value: Value, by: number, word?: Signedness): Value;
  /** Word `i` of the result, of 32 bits, is word `picks[i]` of `a` and `b` laid end to end. */
  shuffle(a: Value, b: Value, picks: readonly number[]): Value;
  /** An int that is 0 unless some lane is set. */
  anyLane(mask: Value): Value;

  /** An int, converted, in the first lane. */
  fromInt(type: LaneType, value: Value): Value;
  /** The first lane in every lane. In a program of f32, it may be an int32. */
  broadcast(from: Value | Address): Value;
  /** One lane's worth of integers in every lane, each extended to `field` bytes. */
  broadcastParts(type: ElementType, at: Address, parts: number, field: number): Value;
  /** To int32 it drops any fraction. Memory holds a whole vector's lanes. */
  convert(from: LaneType, to: LaneType, source: Value | Address, lanes: number): Value;
  /** Whether 2³¹ may convert to the greatest int32, and NaN converts to 0. If not, all that does not fit gives -2³¹. */
  readonly saturates: boolean;
  /** The first halves of two registers; the second half of one. */
  join(low: Value, high: Value): Value;
  upperHalf(value: Value): Value;

  /**
   * Integers are extended to `field` bytes, or else to at least 4. A half type becomes float32.
   * After lanes that need neither, the register holds 0.
   */
  load(type: BufferType, at: Address, lanes: number, field?: number): Value;
  /** Narrow integers come from words, and binary16 from float32s. */
  store(type: ElementType | 'binary16', at: Address, value: Value, lanes: number): void;
  /** The first `count` elements, of 4 or 8 bytes each. Other lanes are loaded as 0. */
  loadFirst(bytes: number, at: Address, count: Value): Value;
  /** Present where it is as quick as `store`. */
  readonly storeFirst?: (bytes: number, at: Address, value: Value, count: Value) => void;
}

/** The size of a slot that can hold any register of a bank. */
export function spillBytes({ vectorBytes }: Architecture, bank: Bank): number {
  return [8, vectorBytes, 8][bank];
}
