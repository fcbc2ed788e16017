import { randomArray } from './support.ts';

const LENGTHS = { a: 2, b: 3, c: 2, d: 4, A: 3, Z: 0 };
const NOISE = [...'abcdAq.,->  1_$é:\t\n😀', '...', '->', '..', '__proto__'];

/** A valid call, which is then often spoilt by a few edits to its subscripts or shapes. */
export function randomEinsumCall(random) {
  const letter = () => (random.chance(0.03) ? 'Z' : random.pick([...'abcdA']));
  const terms = Array.from({ length: random.int(1, 4) }, () => {
    const tokens = Array.from({ length: random.int(0, 3) }, letter);
    if (random.chance(0.3)) tokens.splice(random.int(0, tokens.length), 0, '...');
    return tokens;
  });
  const shapes = terms.map((tokens) =>
    tokens
      .flatMap((token) => (token === '...' ? [2, 3].slice(random.int(0, 2)) : LENGTHS[token]))
      .map((length) => (random.chance(0.1) ? random.pick([1, 1, 1, 5]) : length)),
  );
  const kept = random.shuffled(
    [...new Set(terms.flat())].filter((token) => token === '...' || random.chance(0.5)),
  );
  const text = [
    ...(terms.map((tokens) => tokens.join('')).join() + (random.chance(0.7) ? `->${kept.join('')}` : '')),
  ];
  while (random.chance(0.45)) {
    text.splice(random.int(0, text.length), random.int(0, 1), random.chance(0.8) ? random.pick(NOISE) : '');
  }
  return { subscripts: text.join(''), operands: shapes.map((shape) => randomArray(random, shape)) };
}
