/**
 * WGSL's spelling of the graph. A WGSL compiler may assume that there are no NaNs or infinities, and refuses them in
 * constant expressions, so they are made and recognised by their bits.
 */
import { COMMON_OPERATIONS, type Dialect, infix, type Operation } from '../code.ts';

const call =
  (name: string): Operation =>
  (...args) =>
    `${name}(${args.join(', ')})`;

function real(value: number): string {
  const single = Float32Array.of(value);
  if (Number.isFinite(single[0]) && !Object.is(single[0], -0)) return `${shortest(single[0])}f`;
  return `fromBits(0x${new Uint32Array(single.buffer)[0].toString(16)}u)`;
}

/** The fewest digits that name this f32. */
function shortest(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value && Math.abs(rounded) < 3.4e38) return rounded;
  }
  return value;
}

export const WGSL: Dialect = {
  keywords: { constant: 'let', variable: 'var' },
  loop: (name, count) => [`for (var ${name} = 0; ${name} < ${count}; ${name}++)`],
  real,
  indexToReal: call('f32'),
  quotient: (a, b) => `${a} / ${b}`,
  least: call('min'),
  library: (name, args) => call(name === 'fmod' ? 'remainder' : name)(...args),
  operations: {
    ...COMMON_OPERATIONS,
    // These do not branch, as `&&` and `||` do.
    and: infix('&'),
    or: infix('|'),
    mulAdd: call('fma'),
    abs: call('abs'),
    sqrt: call('sqrt'),
    floor: call('floor'),
    ceil: call('ceil'),
    trunc: call('trunc'),
    nearest: call('round'),
    min: call('minimum'),
    max: call('maximum'),
    lesser: (a, b) => `select(${b}, ${a}, ${a} < ${b})`,
    greater: (a, b) => `select(${b}, ${a}, ${a} > ${b})`,
    select: (mask, a, b) => `select(${b}, ${a}, ${mask})`,
    not: (a) => `!${a}`,
    le: infix('<='),
    eq: (a, b) => (a === b ? `!isNaN(${a})` : `${a} == ${b}`),
    ne: (a, b) => (a === b ? `isNaN(${a})` : `!(${a} == ${b})`),
  },
  bits: {
    fromReal: call('bitcast<u32>'),
    toReal: call('bitcast<f32>'),
  },
  pin: (a) => `fromBits(bitcast<u32>(${a}))`,
  count: (name) => `launch.${name}`,
  scalar: (slot) => `launch.scalar${slot}`,
};

export const HELPERS = {
  fromBits: `fn fromBits(bits: u32) -> f32 { return bitcast<f32>(bits | launch.zero); }`,
  isNaN: `fn isNaN(a: f32) -> bool { return (bitcast<u32>(a) & 0x7fffffffu) > 0x7f800000u; }`,
  minimum: `fn minimum(a: f32, b: f32) -> f32 {
  let tie = bitcast<f32>(bitcast<u32>(a) | bitcast<u32>(b));
  return select(select(b, tie, a == b), a, (a < b) | isNaN(a));
}`,
  maximum: `fn maximum(a: f32, b: f32) -> f32 {
  let tie = bitcast<f32>(bitcast<u32>(a) & bitcast<u32>(b));
  return select(select(b, tie, a == b), a, (a > b) | isNaN(a));
}`,
  // The order of argmin: NaN, then the lesser value, then the earlier position.
  precedes: `fn precedes(a: f32, atA: i32, b: f32, atB: i32) -> bool {
  let earlier = atA < atB;
  return select((a < b) | ((a == b) & earlier), isNaN(a) & (!isNaN(b) | earlier), isNaN(a) | isNaN(b));
}`,
  // Long division, in which every subtraction is exact. Each trip clears a bit, and an f32 spans 277 of them.
  remainder: `fn remainder(x: f32, y: f32) -> f32 {
  var rest = abs(x);
  let divisor = abs(y);
  if (bitcast<u32>(rest) >= 0x7f800000u || isNaN(y) || y == 0) { return fromBits(0x7fc00000u); }
  for (var trip = 0; trip < 277 && rest >= divisor; trip++) {
    let aligned = bitcast<f32>((bitcast<u32>(rest) & 0x7f800000u) | (bitcast<u32>(divisor) & 0x7fffffu));
    rest -= select(aligned, aligned * 0.5, aligned > rest);
  }
  return bitcast<f32>(bitcast<u32>(rest) | (bitcast<u32>(x) & 0x80000000u));
}`,
};
