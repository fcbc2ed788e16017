/** A program's vectors in terms of a target's: constants, and the conversions on the way to and from memory. */
import type { Primitive } from '../../body/graph.ts';
import type { NumberType } from '../../ir/program.ts';
import { bytesPerElement, type ElementType, type Precision, realType } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import type { IntSelector, LaneType, VectorSelector } from './architecture.ts';
import type { Address, Value } from './code.ts';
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

  shuffle(a: Value, b: Value, lanes: readonly number[]): Value {
    return this.select.shuffle(
      a,
      b,
      this.real === 'float32' ? lanes : lanes.flatMap((i) => [2 * i, 2 * i + 1]),
    );
  }

  apply(op: Primitive, args: readonly Value[], type: LaneType = this.real): Value {
    const { select } = this;
    if (op === 'fround') return this.#convert('float32', type, this.#convert(type, 'float32', args[0]));
    const divisor = op === 'div' ? args[1].real : undefined;
    if (divisor && hasExactReciprocal(divisor))
      return select.apply('mul', [args[0], this.splat(1 / divisor)]);
    if (type !== 'int32' || op === 'select') return select.apply(op, args);
    return op === 'add'
      ? select.apply('bitAdd', args)
      : select.applyToInt32s(op as 'mul' | 'lt', args[0], args[1]);
  }

  /** An `i32` that is held as a real may have become -0. */
  toReal(value: Value): Value {
    if (this.real === 'float32') return this.#convert('int32', 'float32', value);
    return this.apply('add', [value, this.splat(0)]);
  }

  broadcast(held: ElementType, at: Address, type: LaneType): Value {
    return this.select.broadcast(held === type ? at : this.load(held, at, type, 1));
  }

  /** Converts elements of the type `held`. */
  load(held: ElementType, at: Address, type: LaneType, lanes = this.#lanes): Value {
    const { select } = this;
    if (this.#overfills(held, lanes)) {
      const [low, high] = this.#halves(at).map((half) => this.load(held, half, type, lanes / 2));
      return select.join(low, high);
    }
    const loaded = select.load(held, at, lanes);
    if (held === 'uint32') return this.#fromUnsigned(loaded, lanes);
    return this.#convert(inRegisters(held), type, loaded, lanes);
  }

  /** Converts as a typed array of the type `held` would. */
  store(held: ElementType, at: Address, value: Value, type: LaneType, lanes = this.#lanes): void {
    const { select } = this;
    if (this.#overfills(held, lanes)) {
      const halves = [value, select.upperHalf(value)];
      return this.#halves(at).forEach((half, i) => this.store(held, half, halves[i], type, lanes / 2));
    }
    const needsRange = type !== 'int32' && inRegisters(held) === 'int32';
    const inRange = !needsRange
      ? value
      : held === 'uint8_clamped'
        ? this.#clamped(value)
        : this.#wrapped(value);
    select.store(held, at, this.#convert(type, inRegisters(held), inRange, lanes), lanes);
  }

  loadFirst(held: LaneType, at: Address, type: LaneType, count: Value): Value {
    return this.#convert(held, type, this.select.loadFirst(bytesPerElement(held), at, count));
  }

  storeFirst(
    held: LaneType,
    at: Address,
    value: Value,
    type: LaneType,
    count: Value,
    isUsuallyWhole: boolean,
  ): void {
    if (typeof count.home === 'number') return this.#storeInPieces(held, at, value, type, count.home);
    const converted = this.#convert(type, held, value);
    if (this.select.storeFirst) return this.select.storeFirst(bytesPerElement(held), at, converted, count);
    this.#code.branch(
      this.#ints.compare('lt', count, this.#lanes),
      () => this.#storeBothEnds(held, at, converted, count),
      () => (this.select.store(held, at, converted, this.#lanes), []),
      isUsuallyWhole,
    );
  }

  /** Fewer lanes than all, as two plain stores that overlap: the most first lanes that fit one, and as many last ones. */
  #storeBothEnds(held: LaneType, at: Address, value: Value, count: Value): Value[] {
    const [select, ints, size] = [this.select, this.#ints, bytesPerElement(held)];
    const [spill] = this.#code.frame.lanes;
    select.store(held, inFrame(spill), value, this.#lanes);
    const end = { ...at, base: ints.add(at.base as Value, count, size) };
    const endOfSpill = { ...inFrame(spill), base: ints.add(ints.addressOf(spill), count, size), offset: 0 };

    const inPiecesOf = (piece: number): Value[] => {
      if (piece === 1) return (select.store(held, at, value, 1), []);
      const before = (place: Address): Address => ({ ...place, offset: place.offset - piece * size });
      const both = (): Value[] => {
        select.store(held, at, value, piece);
        select.store(held, before(end), select.load(held, before(endOfSpill), piece), piece);
        return [];
      };
      return this.#code.branch(ints.compare('ge', count, piece), both, () => inPiecesOf(piece / 2));
    };
    return inPiecesOf(this.#lanes / 2);
  }

  /** A count that is known needs no mask: there is one plain store for each of its bits. */
  #storeInPieces(held: LaneType, at: Address, value: Value, type: LaneType, count: number): void {
    for (let lanes = this.#lanes, first = 0; lanes >= 1; lanes /= 2) {
      if (!(count & lanes)) continue;
      // Exchanging whole blocks of lanes is the cheapest way to bring one to the front.
      const picks = range(this.#lanes).map((lane) => lane ^ first);
      const piece = first === 0 ? value : this.shuffle(value, value, picks);
      this.store(held, { ...at, offset: at.offset + first * bytesPerElement(held) }, piece, type, lanes);
      first += lanes;
    }
  }

  #convert(from: LaneType, to: LaneType, value: Value, lanes = this.#lanes): Value {
    return from === to ? value : this.select.convert(from, to, value, lanes);
  }

  #overfills(held: ElementType, lanes: number): boolean {
    return lanes * bytesPerElement(held) > this.#lanes * bytesPerElement(this.real);
  }

  /** Of a vector's worth of float64s in a program of f32. */
  #halves(at: Address): Address[] {
    return [at, { ...at, offset: at.offset + 4 * this.#lanes }];
  }

  /** Both parts are exact, so their sum is rounded once. */
  #fromUnsigned(words: Value, lanes: number): Value {
    const realOf = (value: Value): Value => this.#convert('int32', this.real, value, lanes);
    if (this.real === 'float32') {
      const [high, low] = [this.select.shift(words, -16), this.apply('bitAnd', [words, this.bits(0xffffn)])];
      return this.apply('mulAdd', [realOf(high), this.splat(2 ** 16), realOf(low)]);
    }
    const signed = realOf(words);
    const wrapped = this.apply('lt', [signed, this.splat(0)]);
    return this.apply('add', [signed, this.apply('select', [wrapped, this.splat(2 ** 32), this.splat(0)])]);
  }

  /** JavaScript's ToInt32, as a real. Every step is exact. */
  #wrapped(value: Value): Value {
    const whole = this.apply('trunc', [value]);
    const turns = this.apply('nearest', [this.apply('mul', [whole, this.splat(2 ** -32)])]);
    const rest = this.apply('mulAdd', [turns, this.splat(-(2 ** 32)), whole]);
    // What is left is at most 2³¹ from 0, or NaN if the value was not finite.
    const limit = this.splat(2 ** 31);
    const atLimit = this.apply('select', [
      this.apply('eq', [rest, limit]),
      this.splat(-(2 ** 31)),
      this.splat(0),
    ]);
    return this.apply('select', [this.apply('lt', [rest, limit]), rest, atLimit]);
  }

  #clamped(value: Value): Value {
    const positive = this.apply('greater', [value, this.splat(0)]);
    return this.apply('nearest', [this.apply('lesser', [positive, this.splat(255)])]);
  }
}

/** A power of two, of either sign, such that both it and its reciprocal are normal f32s. */
function hasExactReciprocal(value: number): boolean {
  const exponent = Math.round(Math.log2(Math.abs(value)));
  return Math.abs(exponent) <= 126 && Math.abs(value) === 2 ** exponent;
}

function inRegisters(held: ElementType): LaneType {
  return held === 'float32' || held === 'float64' ? held : 'int32';
}
