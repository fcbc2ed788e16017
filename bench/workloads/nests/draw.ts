/** Draws random nests of the kinds that users write. A seed and a number give the same nest on every machine. */
import { createHash } from 'node:crypto';
import { sizeOf, uniform } from '../../harness/arrays.ts';
import {
  precisionOf,
  reducedLoops,
  viewOf,
  type Axis,
  type Input,
  type Reducer,
  type Type,
} from './description.ts';
import { bytesOf, EXP_OPERATIONS, operationsOf, type CountedNest } from './roofline.ts';

class Dice {
  readonly next: () => number;

  constructor(state: number) {
    this.next = uniform(state);
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  between(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  /** An item that is listed twice is twice as likely. */
  pick<Item>(items: readonly Item[]): Item {
    return items[this.between(0, items.length - 1)];
  }

  shuffle<Item>(items: readonly Item[]): Item[] {
    const keyed = items.map((item) => ({ item, key: this.next() }));
    return keyed.sort((p, q) => p.key - q.key).map(({ item }) => item);
  }
}

type Body = Pick<CountedNest, 'body' | 'operations' | 'fuses'>;

/** By the number of inputs. A costly function takes all of them, so that it cannot be hoisted from a loop. */
const BODIES: readonly (readonly Body[])[] = [
  [
    { body: 'a', operations: 0 },
    { body: 'a', operations: 0 },
    { body: 'a * a', operations: 1, fuses: true },
    { body: 'Math.abs(a)', operations: 1 },
    { body: 'Math.max(2 * a - 1, 0)', operations: 2 },
    { body: 'a > 0.5 ? 1 : 0', operations: 2 },
    { body: 'Math.exp(a)', operations: EXP_OPERATIONS },
  ],
  [
    { body: 'a * b', operations: 1, fuses: true },
    { body: 'a * b', operations: 1, fuses: true },
    { body: 'a * b', operations: 1, fuses: true },
    { body: 'a + b', operations: 1 },
    { body: '(a - b) * (a - b)', operations: 2, fuses: true },
    { body: 'Math.abs(a - b)', operations: 2 },
    { body: 'a > b ? 1 : 0', operations: 2 },
    { body: 'Math.exp(a - b)', operations: 1 + EXP_OPERATIONS },
  ],
  [
    { body: 'a * b * c', operations: 2, fuses: true },
    { body: 'a * b + c', operations: 1 },
    { body: '(a - b) * (a - b) * c', operations: 3, fuses: true },
    { body: 'a > b ? c : 0', operations: 2 },
    { body: 'Math.exp(c - Math.abs(a - b))', operations: 3 + EXP_OPERATIONS },
  ],
];

const times = <const Item>(count: number, item: Item): Item[] => Array<Item>(count).fill(item);

// prettier-ignore
const REDUCERS: readonly Reducer[] = [
  ...times(7, 'sum'), ...times(3, 'none'), 'min', 'max', 'argmin', 'logsumexp', 'smallest',
];
const ELEMENTS: readonly Type[] = [...times(10, 'float32'), 'float64', 'float64', 'uint8', 'int16', 'int32'];
const LOOPS = ['i', 'j', 'k', 'l', 'm', 'n'];

function drawInput(dice: Dice, axes: readonly Axis[], type: Type): Input {
  const chosen = dice.pick(axes);
  const changed = (change: Partial<Axis>): Pick<Input, 'axes'> => ({
    axes: axes.map((axis) => (axis === chosen ? { ...axis, ...change } : axis)),
  });
  const layout = dice.pick([
    ...times(7, {}),
    ...times(2, { order: dice.shuffle([...axes.keys()]) }),
    changed({ margin: dice.between(1, 20) }),
    changed({ step: dice.between(2, 4) }),
    changed({ step: -1 }),
    axes.length > 1 ? changed({ step: 0 }) : {},
  ]);
  return { type, axes, pad: axes.some(({ window }) => window) && dice.chance(0.5), ...layout };
}

/** Gives the nest at each scale. Some of its loops grow with the scale, and the others are short. */
function drawFamily(dice: Dice): (scale: number) => CountedNest {
  const loops = LOOPS.slice(0, dice.pick([1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 6]));
  const reducer = dice.pick(REDUCERS);
  const mostReduced = reducer === 'argmin' ? 1 : Math.ceil((loops.length + 1) / 2);
  const reduced = dice.shuffle(loops).slice(0, reducer === 'none' ? 0 : dice.between(1, mostReduced));
  const output = loops.filter((loop) => !reduced.includes(loop));

  // The first input's windows: `taps[n]` slides along `slid[n]`.
  const taps = reduced.slice(0, dice.chance(0.25) ? Math.min(2, output.length) : 0);
  const slid = dice.shuffle(output).slice(0, taps.length);
  const stride = dice.pick([1, 1, 2]);
  const windowOn = (loop: string): Axis =>
    slid.includes(loop) ? { loop, window: { loop: taps[slid.indexOf(loop)], stride } } : { loop };

  const count = dice.pick([1, 1, 2, 2, 2, 3]);
  const owners = loops.map((loop) => (slid.includes(loop) ? 0 : dice.between(0, count - 1)));
  const usual = dice.pick(ELEMENTS);
  const inputs = Array.from({ length: count }, (_, input) => {
    const free = loops.filter((loop) => input > 0 || !taps.includes(loop));
    const used = free.filter((loop) => owners[loops.indexOf(loop)] === input || dice.chance(0.4));
    const axes = (used.length > 0 ? used : [dice.pick(free)]).map((loop) =>
      input === 0 ? windowOn(loop) : { loop },
    );
    return drawInput(dice, axes, dice.chance(0.85) ? usual : dice.pick(ELEMENTS));
  });

  const growing = dice.pick(loops.filter((loop) => !taps.includes(loop)));
  const sizes = loops.map((loop): ((scale: number) => number) => {
    const power = 0.5 + dice.next() / 2;
    const short = taps.includes(loop)
      ? dice.pick([2, 3, 3, 3, 5, 7])
      : dice.pick([dice.between(2, 8), dice.between(2, 8), dice.between(9, 64), 2 ** dice.between(4, 7)]);
    const grows = loop === growing || (!taps.includes(loop) && dice.chance(0.4));
    return (scale) => (grows ? Math.round(2 * scale ** power) : short);
  });
  const form = {
    ...dice.pick(BODIES[count - 1]),
    inputs,
    output,
    reducer,
    k: reducer === 'smallest' ? dice.pick([2, 5, 10, 100]) : undefined,
    bytes: inputs[0].type === 'uint8' && ['none', 'min', 'max'].includes(reducer),
  };
  return (scale) => ({
    ...form,
    bounds: Object.fromEntries(loops.map((loop, i) => [loop, sizes[i](scale)])),
  });
}

/** The roofline of a typical core, in f32 operations and bytes a second. */
const NOMINAL = { operations: 5e10, bytes: 3e10 };
const SECONDS = { least: 1e-4, most: 4e-3 };
/** Positions beyond this change the precision of an arg or ranked reducer. */
const MOST_TERMS = 2 ** 24;
const MOST_ELEMENTS = 2 ** 26;

function nominalSeconds(nest: CountedNest): number {
  const peak = NOMINAL.operations / (precisionOf(nest) === 'float64' ? 2 : 1);
  return Math.max(operationsOf(nest) / peak, bytesOf(nest) / NOMINAL.bytes);
}

function isFit(nest: CountedNest): boolean {
  const terms = sizeOf(reducedLoops(nest).map((loop) => nest.bounds[loop]));
  return (
    nominalSeconds(nest) <= SECONDS.most &&
    terms >= 2 * (nest.k ?? 0) &&
    terms <= MOST_TERMS &&
    nest.inputs.every((input) => viewOf(input, nest.bounds).length <= MOST_ELEMENTS)
  );
}

export function drawNest(seed: string, number: number): CountedNest {
  // Lehmer's sequences from neighbouring states would resemble each other.
  const state = createHash('sha256').update(`${seed} ${number}`).digest().readUIntBE(0, 3) + 1;
  const dice = new Dice(state);
  for (;;) {
    const seconds = SECONDS.least * (SECONDS.most / SECONDS.least) ** dice.next();
    const atScale = drawFamily(dice);
    let scale = 1;
    while (scale < 2 ** 60 && nominalSeconds(atScale(scale)) < seconds) scale *= 1.25;
    if (nominalSeconds(atScale(scale)) >= seconds && isFit(atScale(scale))) return atScale(scale);
  }
}
