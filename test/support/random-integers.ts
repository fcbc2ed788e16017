/** Random bodies and nests over the whole range of integer types. Each result is a whole number that a double holds. */
import { extremesOf, randomArray, rangeOf } from './random-arrays.ts';

/** Any 20,000 such terms add up exactly, in any order. */
const LARGEST_TERM = 2 ** 38;
const WORD = 2 ** 32;

/** Each gives its source, and its greatest magnitude from those of its operands. */
const UNARY = [
  (p, most) => [p, most],
  (p, most) => [p, most],
  (p, most) => [`-${p}`, most],
  (p, most) => [`Math.abs(${p})`, most],
  (p, most) => [`${p} - 128`, most + 128],
  (p) => [`~${p}`, WORD],
  (p) => [`${p} | 0`, WORD],
  (p) => [`${p} >>> 0`, WORD],
  (p) => [`${p} >> 4`, WORD],
  (p) => [`${p} << 13`, WORD],
  (p) => [`${p} >>> 31`, 1],
  (p) => [`${p} & 15`, 15],
  (p) => [`Math.clz32(${p})`, 32],
  (p) => [`v.popcount(${p})`, 32],
];
const BINARY = [
  (p, q, a, b) => [`${p} * ${q}`, a * b],
  (p, q, a, b) => [`${p} * ${q}`, a * b],
  (p, q, a, b) => [`${p} + ${q}`, a + b],
  (p, q, a, b) => [`Math.abs(${p} - ${q})`, a + b],
  (p, q, a, b) => [`(${p} - ${q}) ** 2`, (a + b) ** 2],
  (p, q, a, b) => [`Math.max(${p}, ${q})`, a + b],
  (p, q, a) => [`${p} < ${q} ? ${p} : 1`, a],
  (p, q) => [`Math.imul(${p}, ${q})`, WORD],
  (p, q) => [`v.popcount(${p} ^ ${q})`, 32],
  ...['&', '|', '^', '<<', '>>', '>>>'].map((operator) => (p, q) => [`${p} ${operator} ${q}`, WORD]),
];

export function randomIntegerValue({ random, reads }) {
  const choose = (forms) => {
    const [source, most] = random.pick(forms.filter(([, most]) => most <= LARGEST_TERM));
    return [`(${source})`, most];
  };
  const mapped = ([p, most]) => choose(UNARY.map((form) => form(p, most)));
  const leaves = random
    .shuffled(reads)
    .map(({ read, most }) => (random.chance(0.6) ? [read, most] : mapped([read, most])));
  const joined = leaves.reduce(([p, a], [q, b]) => choose(BINARY.map((form) => form(p, q, a, b))));
  return (leaves.length > 1 && random.chance(0.6) ? joined : mapped(joined))[0];
}

/** A product of bytes, as in a quantised layer. If it is long, its sums pass 2^31. A short one may have a twist. */
export function randomByteProduct(random, isLong) {
  const types = [
    random.pick(['uint8', 'uint8', 'int8', 'uint8_clamped']),
    random.pick(['int8', 'int8', 'uint8']),
  ];
  // A zero point is at the far end of the range from the values of a long sum.
  const ends = types.map((type) => rangeOf(type).toSorted((p, q) => Math.abs(q) - Math.abs(p)));
  const inputs = {};
  const factors = ['a', 'b'].map((name, side) => {
    const zero = isLong ? ends[side][1] : extremesOf(random, types[side])();
    const form = random.pick(['none', 'none', 'literal', 'scalar', 'array']);
    return { name, form, zero, most: Math.abs(ends[side][0] - (form === 'none' ? 0 : zero)) };
  });
  const loops = isLong ? longBounds(random, factors[0].most * factors[1].most) : shortBounds(random);
  const twist = isLong ? 'none' : random.pick(['none', 'none', 'window', 'batch', 'lookup', 'where']);
  if (twist === 'window' || twist === 'batch') loops.r = 3;
  if (twist === 'lookup')
    inputs.key = [Int32Array.from({ length: loops.i }, () => random.int(0, loops.i - 1)), 'i'];

  const sources = factors.map(({ name, form, zero }, side) => {
    const own = ['i', 'j'][side];
    const index = random.chance([0.8, 0.5][side]) ? [own, 'k'] : ['k', own];
    if (twist === 'batch' || (twist === 'window' && side === 1)) index.splice(random.int(0, 2), 0, 'r');
    const any = extremesOf(random, types[side]);
    const draw = isLong ? () => (random.chance(0.99) ? ends[side][0] : any()) : any;
    const shape = index.map((loop) => loops[loop]);
    const term = { window: 'i+r-1', lookup: '[key]' }[twist] ?? 'i';
    inputs[name] = [randomArray(random, shape, types[side], { draw }), index.join().replace('i', term)];
    if (twist === 'window' && side === 0)
      inputs[name].push({ pad: random.pick([0, zero, 'edge', 'reflect']) });
    if (form === 'none') return `v.${name}`;
    if (form === 'literal') return `(v.${name} - (${zero}))`;
    const zeros = randomArray(random, [loops[own]], types[side], { draw: isLong ? () => zero : any });
    inputs[`${name}Zero`] = form === 'scalar' ? zero : [zeros, own];
    return `(v.${name} - v.${name}Zero)`;
  });

  const index = random.pick([['i', 'j'], ['i', 'j'], ['j', 'i'], ['i']]);
  const y = { index: index.join() };
  if (random.chance(0.3)) {
    const shape = index.map((loop) => loops[loop]);
    y.into = randomArray(random, shape, random.pick(['int32', 'float64']), { isOutput: true });
    y.accumulate = random.chance(0.5);
  }
  if (random.chance(0.3)) y.finish = (total) => Math.floor(total / 4) + 3;
  const where = twist === 'where' && { where: random.pick(['j <= i + 2', 'i < j', 'k <= 8*i + j']) };
  return { spec: { inputs, outputs: { y }, loops, ...where }, value: sources.join(' * ') };
}

function shortBounds(random) {
  const k = 8 * random.pick([1, 2, 4, 8, 9, 17, 33]) - (random.chance(0.5) ? 0 : random.int(1, 7));
  const [i, j] = random.shuffled([random.pick([1, 2, 5, 7, 13]), random.pick([1, 3, 16, 17, 33, 70])]);
  return { i, j, k };
}

/** Few cells, each with enough terms of about this size. */
function longBounds(random, term) {
  const k = 8 * Math.ceil((1.05 * 2 ** 31) / term / 8) + (random.chance(0.5) ? 0 : random.int(1, 7));
  const cells = Math.floor(300_000 / k);
  const i = random.pick([1, 2]);
  return { i, j: Math.floor(cells / i), k };
}
