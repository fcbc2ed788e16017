/** Numbers from 0 up to 1, the same on every run: Lehmer's generator, with Park and Miller's constants. */
export function seeded(seed: number): () => number {
  const modulus = 2 ** 31 - 1;
  let state = seed;
  return () => (state = (state * 48271) % modulus) / modulus;
}
