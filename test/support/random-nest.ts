/**
 * Seeded random nests. Their data are small whole numbers, so most results are exact in any order and precision.
 * `randomNest(seed)` always builds the same nest over fresh arrays: call it twice to compare two ways of running it.
 */
import { sum } from '../../src/nest/sum.ts';
import { seededRandom } from './random.ts';

const TYPES = {
  float32: Float32Array,
  float64: Float64Array,
  int8: Int8Array,
  uint8: Uint8Array,
  uint8_clamped: Uint8ClampedArray,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  array: Array,
};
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

/** What a nest may use. A backend that covers less passes less. */
export const EVERYTHING = {
  iterations: 20_000,
  reducers: REDUCERS,
  types: Object.keys(TYPES),
  ranks: [1, 2, 5, 17],
  affine: true,
  /** The share of inputs that have a `:` axis. */
  rows: 0.2,
  empty: true,
};

export function randomNest(seed, limits = {}) {
  const random = seededRandom(seed);
  const allowed = { ...EVERYTHING, ...limits };
  const real = random.pick(allowed.types.filter((type) => type.startsWith('float')));
  const typeOf = () => (random.chance(0.8) ? real : random.pick(allowed.types));
  const loops = randomBounds(random, allowed);
  const context = { random, allowed, loops, typeOf };

  const inputs = {};
  const reads = [];
  for (const name of ['a', 'b', 'c'].slice(0, random.pick([1, 2, 2, 2, 3]))) {
    const { entry, read, support } = randomInput(context, name);
    inputs[name] = entry;
    reads.push({ read, support });
  }
  if (reads.some(({ read }) => read.includes('v.sum'))) inputs.sum = sum;
  if (random.chance(0.2)) {
    inputs.s = random.int(-2, 2);
    reads.push({ read: 'v.s', support: [] });
  }

  const outputs = {};
  const terms = [];
  const shared = randomSupport(context);
  for (const name of ['x', 'y', 'z'].slice(0, random.pick([1, 1, 1, 2, 3]))) {
    const support = random.chance(0.6) ? shared : randomSupport(context);
    const { entry, kind } = randomOutput(context, support, reads);
    outputs[name] = entry;
    const value = randomValue(context, reads);
    terms.push(`${name}: ${kind === 'product' ? `${value} > 1 ? -1 : 1` : value}`);
  }
  const source = `(v, at) => { ${SUM_OF_ROW} return { ${terms.join(', ')} }; }`;
  return {
    spec: { inputs, outputs, loops },
    fn: compile(source),
    options: randomOptions(random, loops),
    source,
  };
}

const SUM_OF_ROW = 'const total = (row) => { let t = 0; for (const e of row) t += e; return t; };';

function compile(source) {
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

/** Mostly in the loops' own order, so that some of them can be fused. */
function randomSupport({ random, loops }) {
  const support = Object.keys(loops).filter(() => random.chance(0.62));
  return random.chance(0.5) ? support : random.shuffled(support);
}

function randomInput(context, name) {
  const { random, allowed, loops } = context;
  const names = Object.keys(loops);
  const support = randomSupport(context);
  const axes = support.map((loop) => ({ term: loop, length: loops[loop] }));
  const insert = (axis) => axes.splice(random.int(0, axes.length), 0, axis);
  let read = `v.${name}`;
  let options;

  if (support.length > 0 && random.chance(0.08) && loops[support[0]] < 40) insert({ ...axes[0] });
  if (random.chance(0.08)) insert({ term: '1', length: 3 });
  if (allowed.affine && axes.length > 0 && random.chance(0.3)) {
    const parts = [...new Set([random.pick(names), random.pick(names)])].map((loop) => [
      random.pick([1, 1, 1, 2, -1, 3]),
      loop,
    ]);
    const reaches = parts.map(([step, loop]) => step * Math.max(loops[loop] - 1, 0));
    const [before, after] = random.chance(0.6) ? [random.int(0, 2), random.int(0, 2)] : [0, 0];
    const shift = -reaches.reduce((least, reach) => least + Math.min(reach, 0), 0) - before;
    const span = reaches.reduce((total, reach) => total + Math.abs(reach), 1);
    const term = `${parts.map(([step, loop]) => `${step < 0 ? '' : '+'}${step}*${loop}`).join('')}${shift < 0 ? '' : '+'}${shift}`;
    const isBare = parts.length === 1 && parts[0][0] === 1 && shift === 0;
    axes[random.int(0, axes.length - 1)] = {
      term,
      length: isBare ? loops[parts[0][1]] : Math.max(span - before - after, 0),
    };
    if (before + after > 0) options = { pad: random.int(-1, 2) };
    support.push(...parts.map(([, loop]) => loop));
  }
  if (random.chance(allowed.rows) && axes.reduce((count, { length }) => count * length, 1) < 100_000) {
    const picker = names.find((loop) => loops[loop] <= 3);
    insert({ term: ':', length: random.pick([3, 3, 10, 19, 45]) });
    read = random.pick([
      `total(${read})`,
      `v.sum(${read})`,
      `v.sum(${read}, (e, d) => (d < 12 ? e : ${read}[1]))`,
      `(${read}[0] - ${read}[2])`,
      picker ? `${read}[at.${picker}]` : `${read}[1]`,
    ]);
  }
  const array = randomArray(
    random,
    axes.map(({ length }) => length),
    context.typeOf(),
  );
  const index = axes.map(({ term }) => term).join(',');
  return { entry: options ? [array, index, options] : [array, index], read, support };
}

/** Dense, transposed, reversed, stepped, offset, or (for an input) broadcast. */
function randomArray(random, shape, type, isOutput = false) {
  const isPlain = random.chance(0.5);
  const order = [...shape.keys()].reverse();
  const stride = [];
  let length = !isPlain && random.chance(0.2) ? 2 : 1;
  let offset = isPlain ? 0 : random.int(0, 3);
  const start = offset;
  for (const axis of isPlain ? order : random.shuffled(order)) {
    const sign = isPlain ? 1 : random.pick([1, 1, 1, 1, -1, isOutput ? 1 : 0]);
    stride[axis] = sign * length;
    if (sign < 0) offset += Math.max(shape[axis] - 1, 0) * length;
    length *= Math.max(shape[axis], 1) + (!isPlain && random.chance(0.2) ? 1 : 0);
  }
  const least = type.startsWith('u') ? 0 : -3;
  return {
    data: TYPES[type].from({ length: start + length }, () => random.int(least, 3)),
    shape,
    stride,
    offset,
  };
}

function randomOutput(context, support, reads) {
  const { random, allowed, loops } = context;
  const candidates = Object.keys(loops).reduce(
    (count, loop) => count * (support.includes(loop) ? 1 : loops[loop]),
    1,
  );
  const isPositional = (kind) => /arg|est/.test(kind);
  const kind = random.pick(allowed.reducers.filter((kind) => candidates > 0 || !isPositional(kind)));
  const entry = { index: support.join(','), reduce: kind };
  const shape = support.map((loop) => loops[loop]);

  if (kind === 'custom') entry.reduce = { init: random.int(0, 2), combine: compile('(p, q) => p + q') };
  if (kind.endsWith('est')) {
    entry.reduce = { [kind]: Math.min(random.pick(allowed.ranks), candidates) };
    shape.push(entry.reduce[kind]);
  }
  if (random.chance(0.4)) {
    const type = kind === 'logsumexp' ? 'float32' : context.typeOf();
    entry.into = randomArray(random, shape, type, true);
    if (kind.endsWith('est'))
      entry.into = { values: entry.into, indices: randomArray(random, shape, 'int32', true) };
    if (!isPositional(kind) && random.chance(0.4)) entry.accumulate = true;
  }
  if (random.chance(0.3)) {
    const seen = reads.filter(
      ({ read, support: loops }) => !read.includes('at.') && loops.every((loop) => support.includes(loop)),
    );
    const extra = seen.length > 0 ? random.pick(seen).read : '1';
    entry.finish = compile(`(r, v) => { ${SUM_OF_ROW} return Math.max(r + ${extra}, -20); }`);
  }
  return { entry, kind };
}

function randomValue({ random, loops }, reads) {
  const leaves = reads.map(({ read }) => read);
  if (random.chance(0.15)) leaves.push(`(at.${random.pick(Object.keys(loops))} % 3)`);
  const forms = [
    (p, q) => `${p} * ${q}`,
    (p, q) => `${p} * ${q}`,
    (p, q) => `Math.abs(${p} - ${q})`,
    (p, q) => `${p} < ${q} ? ${p} : 1`,
  ];
  return random.shuffled(leaves).reduce((p, q, i) => `(${i > 2 ? `${p} + ${q}` : random.pick(forms)(p, q)})`);
}

/** Tiny memories and tiles, so that small arrays cross every kind of edge. */
function randomOptions(random, loops) {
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
  return arrays.map(({ data, shape }) => ({
    shape: [...shape],
    type: data.constructor.name,
    data: Array.from(data),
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
