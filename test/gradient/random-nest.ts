/** Seeded random nests over reals, with every kind of index, loop and reducer that has a gradient. */
import { erf, sum } from '../../runtime/index.ts';
import { seededRandom } from '../support/random.ts';
import { randomArray } from '../support/random-arrays.ts';
import { randomAxes, randomCondition, sumOf } from '../support/random-indices.ts';
import { compile, newContext, randomCells, randomOptions } from '../support/random-nest.ts';

const BOUNDS = [1, 2, 3, 3, 4, 5, 7, 9, 17, 33];
const MOST_ITERATIONS = 700;
const REDUCERS = 'sum sum sum sum mean product min max logsumexp softmax softmax smallest largest'.split(' ');

const UNARY = [
  (p) => `Math.tanh(${p})`,
  (p) => `Math.sin(${p})`,
  (p) => `Math.exp(-(${p} ** 2))`,
  (p) => `Math.abs(${p} + 0.1)`,
  (p) => `Math.max(${p}, 0.1)`,
  (p) => `(${p} > 0.2 ? Math.log(${p}) : -${p})`,
  (p) => `(${p} > 0.1 ? Math.sqrt(${p}) : 0.5)`,
  (p) => `v.erf(${p})`,
];

const BINARY = [
  (p, q) => `(${p} * ${q})`,
  (p, q) => `(${p} * ${q})`,
  (p, q) => `(${p} - ${q})`,
  (p, q) => `(${p} / (2 + Math.cos(${q})))`,
  (p, q) => `Math.min(${p}, ${q} + 0.01)`,
  (p, q) => `(${p} < ${q} + 0.01 ? ${p} * ${q} : ${q})`,
];

/** `other` is any earlier value. */
const ROW_READS = [
  (row) => `v.sum(${row})`,
  (row, other) => `v.sum(${row}, (e) => (e - ${other}) ** 2) / 8`,
  (row) => `v.sum(${row}, (e, d) => (d > 0 && e > 0 ? Math.sqrt(e + 0.1) * ${row}[0] : e))`,
  (row) => `v.sum(${row}, (e) => Math.sin(e - v.sum(${row}) / 4))`,
  (row) => `v.sum(${row}, (e) => v.sum(${row}, (f) => Math.cos(e * f))) / 64`,
  (row) => `(${row}[0] - ${row}[2] * ${row}[1])`,
  (row) => `${row}.reduce((m, e) => Math.max(m, e))`,
  (row, other) => `${row}.reduce((m, e) => (e < m ? e : m), ${other} + 0.01)`,
  (row, other) => `${row}.reduce((p, e) => p * Math.sin(${other}) + e, 0)`,
  (row) => `${row}.reduce((p, e) => p * (1 + e / 4), 1)`,
  (row) => `(() => { for (const e of ${row}) if (e > 0.7) return e * e; return 0; })()`,
  (row) => `(() => { let t = 0; for (const e of ${row}) { if (e > 0.9) break; t -= e; } return t; })()`,
  (row) =>
    `(() => { let t = 0; for (let d = 1; d < ${row}.length; d++) t += ${row}[d] * ${row}[d - 1]; return t; })()`,
  (row, other) => `(${row}[Math.floor(2 * ${other} + 0.01)] ?? 1)`,
];

export function randomDifferentiable(seed) {
  const random = seededRandom(seed);
  const allowed = { types: ['float64'], iterations: 1, affine: true };
  const context = {
    ...newContext(random, allowed, seed % 3 ? 'indexed' : 'dense'),
    loops: randomBounds(random),
  };
  const { inputs, loops, where } = context;
  const real = () => 2 * random.next() - 1;
  // The reads that keys add are whole numbers, and would make ties.
  const reads = [];
  const wrt = ['a', 'b', 'c'].slice(0, random.pick([1, 2, 2, 3]));
  for (const name of wrt) reads.push(randomInput(context, name, reads, real));
  if (random.chance(0.4)) {
    Object.assign(inputs, { s: real() });
    reads.push({ read: 'v.s', support: [] });
    wrt.push('s');
  }
  if (context.isIndexed && random.chance(0.3)) where.push(randomCondition(context));

  const [outputs, seeds, terms] = [{}, {}, []];
  for (const name of ['x', 'y'].slice(0, random.pick([1, 1, 1, 2]))) {
    const { entry, shape, term } = randomOutput(context, reads, real);
    outputs[name] = entry;
    seeds[name] = randomArray(random, shape, 'float64', { draw: real });
    terms.push(`${name}: ${term}`);
  }
  if (wrt.length > 1 && random.chance(0.3)) wrt.splice(random.int(0, wrt.length - 1), 1);
  const source = `(v, at) => ({ ${terms.join(', ')} })`;
  const spec = { inputs: { ...inputs, sum, erf }, outputs, loops, where };
  return {
    spec,
    fn: compile(source),
    seeds,
    options: { ...randomOptions(random, loops), wrt },
    source,
    real,
  };
}

function randomBounds(random) {
  let left = MOST_ITERATIONS;
  const names = ['i', 'j', 'k', 'l'].slice(0, random.pick([1, 2, 3, 3, 4]));
  const bounds = names.map(() => {
    const bound = random.pick(BOUNDS.filter((length) => length <= left));
    left /= bound;
    return bound;
  });
  if (random.chance(0.02)) bounds[0] = 0;
  return Object.fromEntries(random.shuffled(bounds).map((bound, loop) => [names[loop], bound]));
}

function randomInput(context, name, earlier, real) {
  const { random, loops } = context;
  const drawn = randomAxes(context, real);
  const { axes, support } = drawn;
  let { pad } = drawn;
  if (random.chance(0.2) && !axes.some(({ length }) => length === 0)) {
    // A sum of up to four loops, with steps that need not divide each other.
    const parts = Object.keys(loops).flatMap((loop) =>
      random.chance(0.8) ? [[random.pick([1, 1, -1, 2, 2, 3, -4, 5]), loop]] : [],
    );
    axes.splice(random.int(0, axes.length), 0, {
      term: sumOf(parts, random.pick([-3, -1, 1, 2])),
      length: random.int(1, 40),
    });
    support.push(...parts.map(([, loop]) => loop));
    pad ??= random.pick([0, 0, 0.5, 'edge', 'reflect', 'wrap']);
  }
  let read = `v.${name}`;
  if (random.chance(0.35)) {
    const length = random.pick([3, 10, 19]);
    axes.splice(random.int(0, axes.length), 0, { term: ':', length });
    const other = earlier.length > 0 ? random.pick(earlier) : { read: '0.3', support: [] };
    const picker = Object.keys(loops).find((loop) => loops[loop] <= length);
    const isPicked = picker && random.chance(0.25);
    const whole = `(${random.pick(ROW_READS)(read, other.read)})`;
    read = isPicked ? `(${read}[at.${picker}] * ${whole})` : whole;
    support.push(...other.support, ...(isPicked ? [picker] : []));
  }
  // None is broadcast, since equal elements would tie.
  const array = randomArray(
    random,
    axes.map(({ length }) => length),
    random.pick(['float64', 'float64', 'array']),
    { isOutput: true, draw: real },
  );
  context.inputs[name] = [array, axes.map(({ term }) => term).join(), { pad }];
  return { read, support };
}

function randomValue(random, reads) {
  const bent = (p) => (random.chance(0.3) ? random.pick(UNARY)(p) : p);
  return random
    .shuffled(reads.map(({ read }) => bent(read)))
    .reduce((p, q) => bent(random.pick(BINARY)(p, q)));
}

function randomOutput(context, reads, real) {
  const { random, loops, where } = context;
  const { axes, support } = randomCells(context);
  const reduced = Object.keys(loops).filter((loop) => !support.includes(loop));
  const isSparse = axes.length > support.length || where.length > 0;
  const candidates = isSparse ? Infinity : reduced.reduce((count, loop) => count * loops[loop], 1);
  const kind = random.pick(REDUCERS.filter((name) => candidates > 0 || !name.endsWith('est')));
  const entry = {
    index: axes.map(({ term }) => term).join(),
    reduce: kind,
    shape: axes.map(({ length }) => length),
  };
  const shape = [...entry.shape];
  if (kind.endsWith('est')) {
    entry.reduce = { [kind]: Math.min(random.pick([1, 2, 5, 17]), candidates) };
    shape.push(entry.reduce[kind]);
  }
  if (/^(sum|product|min|max|logsumexp)$/.test(kind) && random.chance(0.2))
    Object.assign(entry, {
      accumulate: true,
      into: randomArray(random, shape, 'float64', { isOutput: true, draw: real }),
    });
  if (random.chance(0.35)) {
    const seen = reads.filter(
      ({ read, support: used }) => !read.includes('at.') && used.every((loop) => support.includes(loop)),
    );
    const value = randomValue(random, [{ read: 'r' }, ...seen.slice(0, 2)]);
    entry.finish = compile(`(r, v) => (Number.isFinite(r) ? ${value} : 0)`);
  }

  let term = randomValue(random, reads);
  if (kind === 'product') term = `(1 + Math.sin(${term}) / 8)`;
  if (kind === 'softmax') {
    const score = randomValue(random, random.shuffled(reads).slice(0, random.int(1, 2)));
    term = `[${random.chance(0.3) ? `${score} > 0.4 ? -Infinity : ${score}` : score}, ${term}]`;
  }
  return { entry, shape, term };
}
