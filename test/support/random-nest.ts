/**
 * Seeded random nests. Their data are whole numbers, so most results are exact in any order and precision.
 * `randomNest(seed)` always builds the same nest over fresh arrays: call it twice to compare two ways of running it.
 */
import { popcount } from '../../src/nest/popcount.ts';
import { sum } from '../../src/nest/sum.ts';
import { seededRandom } from './random.ts';
import { HALF_TYPES, INTEGER_TYPES, randomArray, TYPES, valuesIn } from './random-arrays.ts';
import { randomCondition, randomInput, randomKey, randomSupport } from './random-indices.ts';
import { randomByteProduct, randomIntegerValue } from './random-integers.ts';

const LOOPS = ['i', 'j', 'k', 'l', 'm', 'n'];
const BOUNDS = [1, 2, 2, 3, 3, 4, 5, 7, 8, 9, 13, 15, 16, 17, 24, 31, 32, 33, 49, 64, 65, 70, 100, 131];
const REDUCERS = [
  'sum',
  'sum',
  'sum',
  'sum',
  'product',
  'min',
  'max',
  'argmin',
  'argmax',
  'logsumexp',
  'smallest',
  'largest',
  'custom',
];

/** What a nest may use by default. A backend that covers less passes less. */
const DENSE = {
  /** Seeds take these in turn. */
  families: ['dense'],
  iterations: 20_000,
  reducers: REDUCERS,
  types: Object.keys(TYPES),
  ranks: [1, 2, 5, 17],
  affine: true,
  /** The share of inputs that have a `:` axis. */
  rows: 0.2,
  empty: true,
};

/**
 * An 'indexed' nest has lookups, `where`, pad modes and `row[value]`. One of 'integers' has extreme values and bitwise
 * operations, and one of 'bytes' is a quantised product.
 */
export const EVERYTHING = {
  families: ['bytes', 'indexed', 'integers', 'indexed', 'dense', 'indexed', 'dense'],
  reducers: [...REDUCERS, 'mean'],
  types: [...DENSE.types, ...HALF_TYPES],
};

/** Nests in which costly values depend on few of the loops. */
export const FUSIBLE = {
  families: ['dense', 'indexed', 'dense', 'indexed', 'integers'],
  reducers: [...REDUCERS, 'mean', ...Array(8).fill('softmax')],
  rows: 0.4,
  isCostly: true,
};

/** In place of the scheduler's own figures. */
export const ALWAYS_FUSING = { leastCycles: 0, margin: 0, filledWords: 64 };

export function randomNest(seed, limits = {}) {
  const random = seededRandom(seed);
  const allowed = { ...DENSE, ...limits };
  const { families } = allowed;
  const family = families[seed % families.length];
  // The reference takes most of a second over a sum that passes 2^31.
  const isLong = Math.floor(seed / families.length) % 5 === 0 && allowed.iterations >= DENSE.iterations;
  const { spec, value } =
    family === 'bytes' ? randomByteProduct(random, isLong) : randomSpec(random, allowed, family);
  const source = `(v, at) => { ${SUM_OF_ROW} return ${value}; }`;
  return { spec, fn: compile(source), options: randomOptions(random, spec.loops), source };
}

function randomSpec(random, allowed, family) {
  const context = newContext(random, allowed, family);
  const { loops, inputs, reads, where, isIndexed, isInteger } = context;
  for (const name of ['a', 'b', 'c'].slice(0, random.pick([1, 2, 2, 2, 3]))) randomInput(context, name);
  if (reads.some(({ read }) => read.includes('v.sum'))) inputs.sum = sum;
  if (random.chance(0.2)) {
    inputs.s = random.int(-2, 2);
    reads.push({ read: 'v.s', support: [], most: 2 });
  }
  if (isIndexed)
    for (let count = random.pick([0, 0, 0, 1, 1, 2]); count > 0; count--)
      where.push(randomCondition(context));

  const outputs = {};
  const terms = [];
  const shared = randomCells(context);
  for (const name of ['x', 'y', 'z'].slice(0, random.pick([1, 1, 1, 2, 3]))) {
    const { entry, kind } = randomOutput(context, random.chance(0.6) ? shared : randomCells(context));
    outputs[name] = entry;
    const value = isInteger ? randomIntegerValue(context) : randomValue(context);
    if (kind === 'softmax') terms.push(`${name}: [${randomScore(context)}, ${value}]`);
    else terms.push(`${name}: ${kind === 'product' ? `${value} > 1 ? -1 : 1` : value}`);
  }
  if (terms.some((term) => term.includes('v.popcount'))) inputs.popcount = popcount;
  // A key may be declared after its use.
  const declared = isIndexed ? Object.fromEntries(random.shuffled(Object.entries(inputs))) : inputs;
  return {
    spec: { inputs: declared, outputs, loops, ...(where.length > 0 && { where }) },
    value: `{ ${terms.join(', ')} }`,
  };
}

/** `reads` has the source of each value that the callback may use, with its loops and its greatest magnitude. */
export function newContext(random, allowed, family) {
  const isInteger = family === 'integers';
  const usual = random.pick(
    isInteger ? INTEGER_TYPES : allowed.types.filter((type) => type.includes('float')),
  );
  const types = isInteger ? [...INTEGER_TYPES, 'float64'] : allowed.types;
  return {
    random,
    allowed,
    loops: randomBounds(random, allowed),
    typeOf: () => (random.chance(isInteger ? 0.4 : 0.8) ? usual : random.pick(types)),
    isInteger,
    isIndexed: family === 'indexed' || (isInteger && random.chance(0.25)),
    inputs: {},
    reads: [],
    keys: [],
    where: [],
  };
}

const SUM_OF_ROW = 'const total = (row) => { let t = 0; for (const e of row) t += e; return t; };';

export function compile(source) {
  return new Function(`return ${source}`)();
}

function randomBounds(random, { iterations, empty }) {
  const names = LOOPS.slice(0, random.pick([1, 2, 2, 3, 3, 3, 3, 4, 4, 5, 6]));
  const loops = Object.fromEntries(names.map((name) => [name, 1]));
  let left = iterations;
  for (const name of random.shuffled(names)) {
    loops[name] = random.pick(BOUNDS.filter((bound) => bound <= left));
    left /= loops[name];
  }
  if (empty && random.chance(0.04)) loops[random.pick(names)] = 0;
  return loops;
}

/** An output's axes, and the loops among them. */
export function randomCells(context) {
  const { random, loops, isIndexed } = context;
  const scatters = isIndexed && random.chance(0.4);
  const support = randomSupport(context).filter(() => !scatters || random.chance(0.5));
  const axes = support.map((loop) => ({ term: loop, length: loops[loop] }));
  for (let count = scatters ? random.pick([1, 1, 1, 2]) : 0; count > 0; count--) {
    if (axes.reduce((cells, { length }) => cells * length, 1) > 1000) break;
    axes.splice(random.int(0, axes.length), 0, randomKey(context, false));
  }
  return { axes, support };
}

function randomOutput(context, { axes, support }) {
  const { random, allowed, loops, reads, where, isInteger } = context;
  const scatters = axes.length > support.length;
  const reduced = Object.keys(loops).filter((loop) => !support.includes(loop));
  const candidates =
    scatters || where.length > 0 ? Infinity : reduced.reduce((count, loop) => count * loops[loop], 1);
  const isPositional = (kind) => /arg|est/.test(kind);
  const isAllowed = (kind) =>
    (candidates > 0 || !isPositional(kind)) && !(isInteger && /logsumexp|softmax/.test(kind));
  const kind = random.pick(allowed.reducers.filter(isAllowed));
  const entry = { index: axes.map(({ term }) => term).join(','), reduce: kind };
  const shape = axes.map(({ length }) => length);

  if (kind === 'custom') entry.reduce = { init: random.int(0, 2), combine: compile('(p, q) => p + q') };
  if (kind.endsWith('est')) {
    entry.reduce = { [kind]: Math.min(random.pick(allowed.ranks), candidates) };
    shape.push(entry.reduce[kind]);
  }
  if (random.chance(0.4)) {
    const real = isInteger ? 'float64' : 'float32';
    const type = ['logsumexp', 'mean', 'softmax'].includes(kind) ? real : context.typeOf();
    entry.into = randomArray(random, shape, type, { isOutput: true });
    if (kind.endsWith('est'))
      entry.into = { values: entry.into, indices: randomArray(random, shape, 'int32', { isOutput: true }) };
    if (!isPositional(kind) && kind !== 'mean' && kind !== 'softmax' && random.chance(0.4))
      entry.accumulate = true;
  } else if (scatters) entry.shape = shape.slice(0, axes.length);
  if (random.chance(0.3)) {
    const seen = reads.filter(
      ({ read, support: loops }) => !read.includes('at.') && loops.every((loop) => support.includes(loop)),
    );
    const extra = seen.length > 0 ? random.pick(seen).read : '1';
    entry.finish = compile(`(r, v) => { ${SUM_OF_ROW} return Math.max(r + ${extra}, -20); }`);
  }
  return { entry, kind };
}

/** Of some of the reads. It may be -Infinity. */
function randomScore(context) {
  const { random, reads } = context;
  const score = randomValue({ ...context, reads: random.shuffled(reads).slice(0, random.int(1, 2)) });
  return random.chance(0.3) ? `(${score} === 1 ? -Infinity : ${score})` : score;
}

function randomValue({ random, loops, reads, allowed }) {
  const leaves = reads.map(({ read }) => read);
  if (random.chance(0.15)) leaves.push(`(at.${random.pick(Object.keys(loops))} % 3)`);
  const forms = [
    (p, q) => `${p} * ${q}`,
    (p, q) => `${p} * ${q}`,
    (p, q) => `Math.abs(${p} - ${q})`,
    (p, q) => `${p} < ${q} ? ${p} : 1`,
  ];
  const slowed = (p) => (allowed.isCostly && random.chance(0.6) ? `(Math.abs(2 * ${p} + 1) % 5 - 2)` : p);
  return random
    .shuffled(leaves)
    .map(slowed)
    .reduce((p, q, i) => slowed(`(${i > 2 ? `${p} + ${q}` : random.pick(forms)(p, q)})`));
}

/** Tiny memories and tiles, so that small arrays cross every kind of edge. */
export function randomOptions(random, loops) {
  const tile = Object.keys(loops).filter(() => random.chance(0.7));
  return random.pick([
    {},
    {},
    { M: random.pick([1, 8, 50, 400, 3000]) },
    { cache: { l1: 512, l2: random.pick([2048, 8192]), l3: random.pick([256, 1024, 4096, 32768]) } },
    { tile: Object.fromEntries(tile.map((loop) => [loop, random.pick([1, 2, 3, 7, 16, 20, 40])])) },
    { tile: false },
    { cache: { l3: random.pick([128, 2048]) } },
  ]);
}

/** Every number that a run returned or could have touched, gaps between strided cells included. */
export function numbersOf(results) {
  const arrays = Object.values(results).flatMap((result) =>
    result.values && result.indices ? [result.values, result.indices] : [result],
  );
  return arrays.map((array) => ({
    shape: [...array.shape],
    type: array.data.constructor.name,
    data: valuesIn(array),
  }));
}

/** Describes the first difference beyond rounding, or returns undefined. */
export function firstDifference(actual, expected) {
  const [got, wanted] = [numbersOf(actual), numbersOf(expected)];
  const outline = (arrays) =>
    JSON.stringify(arrays.map(({ shape, type, data }) => [shape, type, data.length]));
  if (outline(got) !== outline(wanted)) return `${outline(got)} should be ${outline(wanted)}`;
  for (const [array, { data }] of wanted.entries()) {
    const at = data.findIndex((value, i) => {
      const found = got[array].data[i];
      if (found === value || Object.is(found, value)) return false;
      return (
        (Number.isInteger(value) && Number.isInteger(found)) ||
        !(Math.abs(found - value) <= 2e-5 * (1 + Math.abs(value)))
      );
    });
    if (at >= 0) return `array ${array} has ${got[array].data[at]} at ${at}, which should be ${data[at]}`;
  }
  return undefined;
}
