/**
 * The functions that a shader may call. A WGSL compiler may assume that there are no NaNs or infinities, so they are
 * made and recognised by their bits. It cannot see through `fromBits`, whose zero arrives at launch.
 */
import type { LibraryFunction } from '../../body/graph.ts';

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
  // Long division, in which every subtraction is exact. Each trip clears a bit, and an f32 spans 277 of them.
  fmod: `fn fmod(x: f32, y: f32) -> f32 {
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

/** `select` would make the call even where it is not wanted. */
export function libraryHelper(name: LibraryFunction, arity: number): string {
  const args = ['x', 'y'].slice(0, arity);
  return `fn ${name}Where(isWanted: bool, otherwise: f32, ${args.map((arg) => `${arg}: f32`).join(', ')}) -> f32 {
  if (isWanted) { return ${name}(${args.join(', ')}); }
  return otherwise;
}`;
}
