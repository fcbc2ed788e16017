/** The iterations of a box that satisfy some inequalities, by Fourier-Motzkin elimination. */
import { gcd, range, volume } from './lists.ts';
import { type Affine, valueAt } from './nest.ts';

/** A coefficient for each loop, then a constant. Their sum at a point is 0 or more. */
type Inequality = readonly number[];

/** Elimination can square the number of inequalities. To pair only so many on each side of a loop just widens the outer spans. */
const MOST_LIMITS = 16;
/** With positions below 2^30, sums of such coefficients' terms are exact. */
const LARGEST_DERIVED = 2 ** 17;

/** How many spans are added up, at most, to count a region. */
const MOST_SPANS = 2 ** 20;

type Condition = Pick<Affine, 'terms' | 'constant'>;

/** The share of a box's iterations that are inside. It errs low, where there are too many to count in a moment. */
export function shareInside(where: readonly Condition[], bounds: readonly number[]): number {
  const shortestFirst = testedLoops(where).sort((a, b) => bounds[a] - bounds[b]);
  const region = new Region(where, bounds, shortestFirst);
  if (region.isSurelyEmpty || shortestFirst.length === 0) return Number(!region.isSurelyEmpty);
  const innermost = shortestFirst.length - 1;
  const point = bounds.map(() => 0);
  let [count, spans] = [0, 0];
  region.some(point, 0, innermost, () => {
    const [first, last] = region.spanAt(innermost, point);
    count += Math.max(last + 1 - first, 0);
    return ++spans === MOST_SPANS;
  });
  return count / volume(bounds, shortestFirst);
}

export function isInside(where: readonly Condition[], point: readonly number[]): boolean {
  return where.every((form) => valueAt(form, point) >= 0);
}

/** The region as a loop nest, in which each loop's span depends on the positions of those outside it. */
export class Region {
  /** True only if there is no point. If false there nearly always is one, but it might not be whole. */
  readonly isSurelyEmpty: boolean;
  /** The given outer loops, and then the others that some inequality has. */
  readonly order: readonly number[];
  readonly #bounds: readonly number[];
  /** For each depth, the inequalities whose innermost loop is there. */
  readonly #levels: Inequality[][] = [];

  constructor(where: readonly Condition[], bounds: readonly number[], outer: readonly number[] = []) {
    this.order = [...new Set([...outer, ...testedLoops(where)])];
    this.#bounds = bounds;
    let rest = where.map((form) => inequalityOf(form, bounds.length));
    for (const depth of range(this.order.length).reverse()) {
      const loop = this.order[depth];
      this.#levels[depth] = rest.filter((inequality) => inequality[loop] !== 0);
      const derived = eliminate(this.#levels[depth], loop, bounds);
      rest = [...rest.filter((inequality) => inequality[loop] === 0), ...derived];
    }
    this.isSurelyEmpty = bounds.includes(0) || rest.some((inequality) => inequality[bounds.length] < 0);
  }

  /** The first and last positions of the loop at a depth, given those outside it. Only the innermost is sure to have no gaps. */
  spanAt(depth: number, point: readonly number[]): [first: number, last: number] {
    const loop = this.order[depth];
    let first = 0;
    let last = this.isSurelyEmpty ? -1 : this.#bounds[loop] - 1;
    for (const inequality of this.#levels[depth]) {
      let slack = inequality[this.#bounds.length];
      for (let outer = 0; outer < depth; outer++)
        slack += inequality[this.order[outer]] * point[this.order[outer]];
      if (inequality[loop] > 0) first = Math.max(first, Math.ceil(-slack / inequality[loop]));
      else last = Math.min(last, Math.floor(slack / -inequality[loop]));
    }
    return [first, last];
  }

  /** Moves `point` through the loops from depth `from` until before `to`, and stops where it passes a test. */
  some(point: number[], from: number, to: number, test: () => boolean): boolean {
    if (from === to) return !this.isSurelyEmpty && test();
    const loop = this.order[from];
    const [first, last] = this.spanAt(from, point);
    for (point[loop] = first; point[loop] <= last; point[loop]++)
      if (this.some(point, from + 1, to, test)) return true;
    return false;
  }
}

function testedLoops(where: readonly Condition[]): number[] {
  return [...new Set(where.flatMap(({ terms }) => terms.map(({ loop }) => loop)))];
}

function inequalityOf({ terms, constant }: Condition, loops: number): Inequality {
  const inequality = [...range(loops).fill(0), constant];
  for (const { loop, coefficient } of terms) inequality[loop] = coefficient;
  return tightened(inequality);
}

/** What the other loops must satisfy for a loop to have a position: each lower limit is at most each upper one. */
function eliminate(limits: readonly Inequality[], loop: number, bounds: readonly number[]): Inequality[] {
  const end = (coefficient: number, constant: number): Inequality =>
    inequalityOf({ terms: [{ loop, coefficient }], constant }, bounds.length);
  const lowers = [end(1, 0), ...limits.filter((limit) => limit[loop] > 0)];
  const uppers = [end(-1, bounds[loop] - 1), ...limits.filter((limit) => limit[loop] < 0)];
  const derived: Inequality[] = [];
  for (const lower of lowers.slice(0, MOST_LIMITS)) {
    for (const upper of uppers.slice(0, MOST_LIMITS)) {
      const combined = lower.map((value, at) => value * -upper[loop] + upper[at] * lower[loop]);
      if (isExact(lower, -upper[loop]) && isExact(upper, lower[loop]) && isUseful(combined, bounds))
        derived.push(tightened(combined));
    }
  }
  return derived;
}

function isExact(inequality: Inequality, factor: number): boolean {
  return inequality.every((value) => Math.abs(value * factor) < 2 ** 50);
}

/** Whether it is small enough to keep, and some point of the box fails it. */
function isUseful(inequality: Inequality, bounds: readonly number[]): boolean {
  const least = bounds.reduce(
    (total, bound, loop) => total + Math.min(inequality[loop], 0) * (bound - 1),
    inequality[bounds.length],
  );
  return least < 0 && bounds.every((_, loop) => Math.abs(inequality[loop]) <= LARGEST_DERIVED);
}

/** Positions are whole, so the constant can be rounded down once the coefficients have no common factor. */
function tightened(inequality: Inequality): Inequality {
  const factor = inequality.slice(0, -1).reduce(gcd, 0);
  return factor > 1 ? inequality.map((value) => Math.floor(value / factor)) : inequality;
}
