/** The inputs of random nests, their keys, and conditions for `where`. Each is added to the context. */
import { extremesOf, randomArray, rangeOf, TYPES } from './random-arrays.ts';

const PAD_MODES = ['edge', 'reflect', 'wrap'];
const MOST_KEYS = 5;

/** Mostly in the loops' own order, so that some of them can be fused. */
export function randomSupport({ random, loops }) {
  const support = Object.keys(loops).filter(() => random.chance(0.62));
  return random.chance(0.5) ? support : random.shuffled(support);
}

export function randomInput(context, name) {
  const { random, allowed, isInteger } = context;
  const { axes, support, pad } = randomAxes(context, () => random.int(-1, 2));
  let read = `v.${name}`;
  let terms = 1;
  if (random.chance(allowed.rows) && sizeOf(axes) < 100_000) {
    terms = random.pick([3, 3, 10, 19, 45]);
    axes.splice(random.int(0, axes.length), 0, { term: ':', length: terms });
    read = randomRowRead(context, read, support);
  }
  const type = context.typeOf();
  declare(context, name, axes, pad, type, isInteger ? extremesOf(random, type) : undefined);
  context.reads.push({ read, support, most: terms * Math.max(...rangeOf(type).map(Math.abs)) });
}

function declare({ random, inputs }, name, axes, pad, type, draw) {
  const shape = axes.map(({ length }) => length);
  const entry = [randomArray(random, shape, type, { draw }), axes.map(({ term }) => term).join(',')];
  inputs[name] = pad === undefined ? entry : [...entry, { pad }];
}

function sizeOf(axes) {
  return axes.reduce((count, { length }) => count * length, 1);
}

/** An index with no `:`. `numberPad` draws a pad. */
export function randomAxes(context, numberPad) {
  const { random, allowed, loops, isIndexed } = context;
  const looksUp = isIndexed && context.keys.length < MOST_KEYS && random.chance(0.35);
  const support = randomSupport(context).filter(() => !looksUp || random.chance(0.5));
  const axes = support.map((loop) => ({ term: loop, length: loops[loop] }));
  const insert = (axis) => axes.splice(random.int(0, axes.length), 0, axis);
  let pad;

  if (support.length > 0 && random.chance(0.08) && loops[support[0]] < 40) insert({ ...axes[0] });
  if (random.chance(0.08)) insert({ term: '1', length: 3 });
  if (allowed.affine && axes.length > 0 && random.chance(0.3)) {
    const { term, length, used, leaves } = randomWindow(context);
    axes[random.int(0, axes.length - 1)] = { term, length };
    support.push(...used);
    const outside = isIndexed ? random.pick(['number', 'mode', 'mode', 'where']) : 'number';
    if (leaves && outside === 'where') context.where.push(`0 <= ${term} < ${length}`);
    else if (leaves) pad = outside === 'mode' && length > 0 ? random.pick(PAD_MODES) : numberPad();
  }
  for (let count = looksUp ? random.pick([1, 1, 1, 2]) : 0; count > 0 && sizeOf(axes) < 2000; count--) {
    const mayMiss = pad === undefined && random.chance(0.3);
    if (mayMiss) pad = numberPad();
    const key = randomKey(context, mayMiss);
    insert(key);
    support.push(...key.support);
  }
  return { axes, support, pad };
}

function randomWindow({ random, loops, isIndexed }) {
  const names = Object.keys(loops);
  const parts = [...new Set([random.pick(names), random.pick(names)])].map((loop) => [
    random.pick([1, 1, 1, 2, -1, 3]),
    loop,
  ]);
  const reaches = parts.map(([step, loop]) => step * Math.max(loops[loop] - 1, 0));
  // A margin that is wider than the array makes a pad mode come round several times.
  const margin = () => random.int(0, isIndexed && random.chance(0.3) ? 20 : 2);
  const [before, after] = random.chance(isIndexed ? 0.85 : 0.6) ? [margin(), margin()] : [0, 0];
  const shift = -reaches.reduce((least, reach) => least + Math.min(reach, 0), 0) - before;
  const span = reaches.reduce((total, reach) => total + Math.abs(reach), 1);
  const isBare = parts.length === 1 && parts[0][0] === 1 && shift === 0;
  const shortest = isIndexed && random.chance(0.9) ? random.int(1, 3) : 0;
  return {
    term: sumOf(parts, shift),
    length: isBare ? loops[parts[0][1]] : Math.max(span - before - after, shortest),
    used: parts.map(([, loop]) => loop),
    leaves: before + after > 0,
  };
}

export function sumOf(parts, constant) {
  const addends = [...parts.map(([step, loop]) => `${step}*${loop}`), `${constant}`];
  return addends.map((addend) => (addend.startsWith('-') ? addend : `+${addend}`)).join('');
}

function randomRowRead({ random, loops, reads, isIndexed }, row, support) {
  if (isIndexed && reads.length > 0 && random.chance(0.6)) {
    const { read: value, support: used } = random.pick(reads);
    support.push(...used);
    return random.pick([
      `(${row}[${value}] ?? 1)`,
      `(${row}[${value} / 2] || 2)`,
      `${row}[Math.abs(${value}) % 3]`,
      `${row}[${value} & 1]`,
      `${row}[Math.min(Math.max(${value}, 0), 2)]`,
    ]);
  }
  const picker = Object.keys(loops).find((loop) => loops[loop] <= 3);
  return random.pick([
    `total(${row})`,
    `v.sum(${row})`,
    `v.sum(${row}, (e, d) => (d < 12 ? e : ${row}[1]))`,
    `(${row}[0] - ${row}[2])`,
    picker ? `${row}[at.${picker}]` : `${row}[1]`,
  ]);
}

/** An axis that a key chooses from. With `mayMiss`, some of the key's elements are no position in it. */
export function randomKey(context, mayMiss) {
  const { random, keys, reads } = context;
  const reusable = keys.filter((key) => key.term && (mayMiss || !key.mayMiss));
  if (reusable.length > 0 && random.chance(0.3)) {
    const key = random.pick(reusable);
    return { ...key, length: key.length + random.pick([0, 0, 2]) };
  }
  // It has no term until its own keys are made, so that they cannot lead back to it.
  const key = { mayMiss, length: random.pick([1, 2, 3, 5, 9, 17, 40]) };
  const name = `p${keys.push(key)}`;
  const type = random.pick(['int32', 'int32', 'int32', 'uint8', ...Object.keys(TYPES)]);
  const misses = [-1, key.length + 2, 0.5, NaN, -Infinity, 2 ** 31, 2 ** 32, 1e30, ...rangeOf(type)];
  const draw = () => (mayMiss && random.chance(0.2) ? random.pick(misses) : random.int(0, key.length - 1));
  const { axes, support, pad } = randomAxes(context, draw);
  declare(context, name, axes, pad, type, draw);
  if (!mayMiss && random.chance(0.2)) reads.push({ read: `(v.${name} % 3)`, support, most: 2 });
  return Object.assign(key, { term: `[${name}]`, support });
}

/** Its boundary passes near a random iteration, so it usually leaves some on each side. */
export function randomCondition({ random, loops }) {
  const used = random.shuffled(Object.keys(loops)).slice(0, random.pick([1, 2, 2, 2, 3]));
  if (used.length === 2 && random.chance(0.3)) return used.join(random.pick([' <= ', ' < ', ' >= ', ' == ']));
  const parts = used.map((loop) => [random.pick([1, 1, -1, -1, 2, -3]), loop]);
  const level = parts.reduce((total, [step, loop]) => total + step * random.int(0, loops[loop]), 0);
  if (random.chance(0.25)) return `${level} <= ${sumOf(parts, 0)} < ${level + random.pick([1, 4, 20])}`;
  return `${sumOf(parts, 0)} ${random.pick(['<', '<=', '>', '>='])} ${level}`;
}
