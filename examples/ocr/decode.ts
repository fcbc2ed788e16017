/** Turns the recogniser's probabilities into text. */
import { readFileSync } from 'node:fs';
import { runNest } from 'nestile';

/** Class 0 is the blank that parts characters. The last is the space, which the file leaves out. */
export const readAlphabet = (path: string): string[] => ['', ...readFileSync(path, 'utf8').split('\n'), ' '];

/** Greedy CTC decoding: the likeliest class at each position, with repeats dropped. */
export function decode(data: Float32Array, alphabet: readonly string[]): string {
  const probabilities = { data, shape: [data.length / alphabet.length, alphabet.length] };
  const { best } = runNest(
    { inputs: { p: [probabilities, 't,k'] }, outputs: { best: { index: 't', reduce: 'argmax' } } },
    ({ p }) => p,
  );
  return Array.from(best.data, (k, t) => (k === best.data[t - 1] ? '' : alphabet[k])).join('');
}
