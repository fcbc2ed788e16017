/** A program's vectors in terms of a target's: constants, and the way to and from memory. */
import type { Primitive } from '../../body/graph.ts';
import type { NumberType } from '../../ir/program.ts';
import {
  type BufferType,
  bytesPerElement,
  type ElementType,
  type Precision,
  realType,
} from '../../nest/dtype.ts';
import { isHalf } from '../../nest/half.ts';
import { range } from '../../nest/lists.ts';
import type { IntSelector, LaneType, VectorSelector } from './architecture.ts';
import type { Address, Value } from './code.ts';
import { clamped, forHalving, fromUnsigned, fromWord, toBfloat16, toWord, wrapped } from './conversions.ts';
import { inFrame } from './frame.ts';
import type { ProcedureWriter } from './procedure-writer.ts';

const LANE_ARRAYS = { int32: Int32Array, float32: Float32Array, float64: Float64Array };

export class VectorWriter {
  readonly select: VectorSelector;
  readonly real: 'float32' | 'float64';
  readonly #code: ProcedureWriter;
  readonly #ints: IntSelector;
  readonly #lanes: number;
  readonly #splats = new Map<string, Value>();
  /** Where the vectors whose lanes were asked for lie, as int32s. */
  readonly #stored = new Map<Value, { readonly at: Address; isThere(): boolean }>();

  constructor(
    code: ProcedureWriter,
    ints: IntSelector,
    select: VectorSelector,
    precision: Precision,
    lanes: number,
  ) {
    this.select = select;
    this.real = realType(precision);
    this.#code = code;
    this.#ints = ints;
    this.#lanes = lanes;
  }

  /** A program of f64 holds its `i32`s as reals, which is exact, and lets them share masks and shuffles. */
  laneType(type: NumberType): LaneType {
    return type === 'i32' && this.real === 'float32' ? 'int32' : this.real;
  }

  splat(value: number, type: LaneType = this.real): Value {
    const key = Object.is(value, -0) ? `${type} -0` : `${type} ${value}`;
    let known = this.#splats.get(key);
    if (!known) this.#splats.set(key, (known = this.constant(type, Array(this.#lanes).fill(value))));
    if (type !== 'int32') known.real = type === 'float32' ? Math.fround(value) : value;
    return known;
  }

  constant(type: LaneType, values: readonly number[]): Value {
    return this.#code.constant([...new Uint32Array(new LANE_ARRAYS[type](values).buffer)]);
  }

  bits(pattern: bigint): Value {
    const words = [Number(BigInt.asUintN(32, pattern)), Number(BigInt.asUintN(32, pattern >> 32n))];
    const lane = words.slice(0, bytesPerElement(this.real) / 4);
    return this.#code.constant(range(this.#lanes).flatMap(() => lane));
  }

  /** The same in every word. */
  words(word: number): Value {
    return this.bits(BigInt(word) * 0x1_00000001n);
  }

  shuffle(a: Value, b: Value, lanes: readonly number[]): Value {
    return this.select.shuffle(
      a,
      b,
      this.real === 'float32' ? lanes : lanes.flatMap((i) => [2 * i, 2 * i + 1]),
    );
  }

  apply(op: Primitive, args: readonly Value[], type: LaneType = this.real): Value {
    const { select } = this;
    if (op === 'fround') return this.convert('float32', type, this.convert(type, 'float32', args[0]));
    if (op === 'toWord') return toWord(this, args[0]);
    if (op === 'fromWord') return fromWord(this, args[0]);
    const divisor = op === 'div' ? args[1].real : undefined;
    if (divisor && hasExactReciprocal(divisor))
      return select.apply('mul', [args[0], this.splat(1 / divisor)]);
    if (type !== 'int32' || op === 'select') return select.apply(op, args);
    if (op === 'lt') return select.isLessWord(args[0], args[1]);
    return select.apply(op === 'add' ? 'wordAdd' : 'wordMul', args);
  }

  convert(from: LaneType, to: LaneType, value: Value, lanes = this.#lanes): Value {
    return from === to ? value : this.select.convert(from, to, value, lanes);
  }

  /** An `i32` that is held as a real may have become -0. */
  toReal(value: Value): Value {
    if (this.real === 'float32') return this.convert('int32', 'float32', value);
    return this.apply('add', [value, this.splat(0)]);
  }

  /** As an int. One store and a load for each lane take fewer instructions than moves between registers. */
  lane(value: Value, lane: number): Value {
    let stored = this.#stored.get(value);
    if (!stored?.isThere()) {
      stored = { at: inFrame(this.#code.frame.reserve(4 * this.#lanes)), isThere: this.#code.mark() };
      this.#stored.set(value, stored);
      this.select.store('int32', stored.at, this.convert(this.real, 'int32', value), this.#lanes);
    }
    return this.#ints.loadElement('int32', { ...stored.at, offset: stored.at.offset + 4 * lane });
  }

  broadcast(held: BufferType, at: Address, type: LaneType): Value {
    return this.select.broadcast(held === type ? at : this.load(held, at, type, 1));
  }

  broadcastParts(held: ElementType, at: Address, parts: number): Value {
    if (parts * bytesPerElement(held) === bytesPerElement(this.real)) return this.select.broadcast(at);
    return this.select.broadcastParts(held, at, parts, this.#fieldBytes(parts));
  }

  /** Converts elements of the type `held`. */
  load(held: BufferType, at: Address, type: LaneType, lanes = this.#lanes): Value {
    const { select } = this;
    if (this.#overfills(held, lanes)) {
      const [low, high] = this.#halves(at).map((half) => this.load(held, half, type, lanes / 2));
      return select.join(low, high);
    }
    if (held === 'uint32')
      return fromUnsigned(this, select.load(held, at, lanes, bytesPerElement(this.real)));
    const loaded = inRegisters(held);
    if (held === loaded && held !== type && lanes > 1) return select.convert(loaded, type, at, lanes);
    return this.convert(loaded, type, select.load(held, at, lanes), lanes);
  }

  loadParts(held: ElementType, at: Address, parts: number): Value {
    return this.select.load(held, at, this.#lanes * parts, this.#fieldBytes(parts));
  }

  /** Converts as a typed array of the type `held` would, or its codec. */
  store(held: BufferType, at: Address, value: Value, type: LaneType, lanes = this.#lanes): void {
    const { select } = this;
    if (this.#overfills(held, lanes)) {
      const halves = [value, select.upperHalf(value)];
      return this.#halves(at).forEach((half, i) => this.store(held, half, halves[i], type, lanes / 2));
    }
    const converted = this.#converted(held, value, type, lanes);
    if (held === 'bfloat16') select.store('uint16', at, toBfloat16(this, converted), lanes);
    else select.store(held, at, converted, lanes);
  }

  loadFirst(held: LaneType, at: Address, type: LaneType, count: Value): Value {
    const { home } = count;
    const isPlain = typeof home === 'number' && Number.isInteger(Math.log2(home));
    const { select } = this;
    const loaded = isPlain ? select.load(held, at, home) : select.loadFirst(bytesPerElement(held), at, count);
    return this.convert(held, type, loaded);
  }

  storeFirst(
    held: BufferType,
    at: Address,
    value: Value,
    type: LaneType,
    count: Value,
    isUsuallyWhole: boolean,
  ): void {
    const { select } = this;
    if (held === this.real || held === 'int32') {
      if (typeof count.home === 'number') return this.#storeInPieces(held, at, value, type, count.home);
      if (select.storeFirst)
        return select.storeFirst(bytesPerElement(held), at, this.#converted(held, value, type), count);
    }
    this.#code.branch(
      this.#ints.compare('lt', count, this.#lanes),
      () => this.#storeBothEnds(held, at, value, type, count),
      () => (this.store(held, at, value, type), []),
      isUsuallyWhole,
    );
  }

  /** Fewer lanes than all, as two plain stores that overlap: the most first lanes that fit one, and as many last ones. */
  #storeBothEnds(held: BufferType, at: Address, value: Value, type: LaneType, count: Value): Value[] {
    const [select, ints, size] = [this.select, this.#ints, bytesPerElement(held)];
    const [spill] = this.#code.frame.lanes;
    this.store(held, inFrame(spill), value, type);
    const end = { ...at, base: ints.add(at.base as Value, count, size) };
    const endOfSpill = { ...inFrame(spill), base: ints.add(ints.addressOf(spill), count, size), offset: 0 };

    const inPiecesOf = (piece: number): Value[] => {
      const bytes = piece * size;
      const [unit, units] =
        bytes < 4 ? ([bytes === 1 ? 'uint8' : 'uint16', 1] as const) : (['int32', bytes / 4] as const);
      const copy = (to: Address, from: Address, by: number): Value[] => {
        const moved = (place: Address): Address => ({ ...place, offset: place.offset + by });
        select.store(unit, moved(to), select.load(unit, moved(from), units), units);
        return [];
      };
      if (piece === 1) return copy(at, inFrame(spill), 0);
      const both = (): Value[] => [...copy(at, inFrame(spill), 0), ...copy(end, endOfSpill, -bytes)];
      return this.#code.branch(ints.compare('ge', count, piece), both, () => inPiecesOf(piece / 2));
    };
    return inPiecesOf(this.#lanes / 2);
  }

  /** A count that is known needs no mask: one plain store takes the most lanes that it can, and another ends with the rest. */
  #storeInPieces(held: LaneType, at: Address, value: Value, type: LaneType, count: number): void {
    const most = 2 ** Math.floor(Math.log2(count));
    this.store(held, at, value, type, most);
    if (most === count) return;
    const lanes = 2 ** Math.ceil(Math.log2(count - most));
    const first = count - lanes;
    // Exchanging whole blocks of lanes is the cheapest way to bring one to the front.
    const picks = range(this.#lanes).map((lane) =>
      first === most ? lane ^ first : (lane + first) % this.#lanes,
    );
    const to = { ...at, offset: at.offset + first * bytesPerElement(held) };
    this.store(held, to, this.shuffle(value, value, picks), type, lanes);
  }

  #converted(held: BufferType, value: Value, type: LaneType, lanes = this.#lanes): Value {
    return this.convert(type, inRegisters(held), this.#readyFor(held, value, type), lanes);
  }

  /** What the target's own conversions turn into the right elements. */
  #readyFor(held: BufferType, value: Value, type: LaneType): Value {
    if (isHalf(held)) return forHalving(this, value, held);
    if (type === 'int32' || inRegisters(held) !== 'int32') return value;
    return held === 'uint8_clamped' ? clamped(this, value) : wrapped(this, value, bytesPerElement(held));
  }

  /** A lone part fills its lane. */
  #fieldBytes(parts: number): number {
    return bytesPerElement(this.real) / parts;
  }

  #overfills(held: BufferType, lanes: number): boolean {
    return lanes * bytesPerElement(held) > this.#lanes * bytesPerElement(this.real);
  }

  /** Of a vector's worth of float64s in a program of f32. */
  #halves(at: Address): Address[] {
    return [at, { ...at, offset: at.offset + 4 * this.#lanes }];
  }
}

/** A power of two, of either sign, such that both it and its reciprocal are normal f32s. */
function hasExactReciprocal(value: number): boolean {
  const exponent = Math.round(Math.log2(Math.abs(value)));
  return Math.abs(exponent) <= 126 && Math.abs(value) === 2 ** exponent;
}

function inRegisters(held: BufferType): LaneType {
  if (isHalf(held)) return 'float32';
  return held === 'float32' || held === 'float64' ? held : 'int32';
}
