/** How many bits are set in a number's 32-bit pattern, which is that of `x | 0`. */
export function popcount(x: number): number {
  // Counts the bits of each pair, then of each four, and the product adds up the bytes.
  const pairs = (x & 0x55555555) + ((x >>> 1) & 0x55555555);
  const fours = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((fours + (fours >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}
