/** Small helpers for the lists of numbers that every stage handles. */

export function sum(values: readonly number[]): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

export function product(values: readonly number[]): number {
  let total = 1;
  for (const value of values) total *= value;
  return total;
}

/** `[0, 1, ..., length - 1]` */
export function range(length: number): number[] {
  const list: number[] = [];
  for (let i = 0; i < length; i++) list.push(i);
  return list;
}

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}

export function gcd(a: number, b: number): number {
  return b === 0 ? Math.abs(a) : gcd(b, a % b);
}

export function sameList(a: readonly number[], b: readonly number[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

/** The first item with the least cost. */
export function cheapest<T>(items: readonly T[], cost: (item: T) => number): T {
  const costs = items.map(cost);
  return items[costs.reduce((best, value, i) => (value < costs[best] ? i : best), 0)];
}

/** Tests the points of a box, the last coordinate fastest, until one passes. The point is reused between calls. */
export function somePoint(extents: readonly number[], test: (point: readonly number[]) => boolean): boolean {
  if (extents.includes(0)) return false;
  const point = extents.map(() => 0);
  while (!test(point)) {
    let axis = extents.length - 1;
    while (axis >= 0 && ++point[axis] === extents[axis]) point[axis--] = 0;
    if (axis < 0) return false;
  }
  return true;
}

export function forEachPoint(extents: readonly number[], visit: (point: readonly number[]) => void): void {
  somePoint(extents, (point) => {
    visit(point);
    return false;
  });
}

/** The number of points of a box along some of its loops. */
export function volume(box: readonly number[], loops: readonly number[]): number {
  let total = 1;
  for (let i = 0; i < loops.length; i++) total *= box[loops[i]];
  return total;
}

/** How many tiles cover each side of a box. */
export function tileCounts(box: readonly number[], tile: readonly number[]): number[] {
  return box.map((side, loop) => Math.ceil(side / tile[loop]));
}

/** A number in mixed radix, with the digits of `order` from the least significant up. */
export function digitsOf(value: number, radices: readonly number[], order: readonly number[]): number[] {
  const digits = radices.map(() => 0);
  for (const place of order) {
    digits[place] = value % radices[place];
    value = Math.floor(value / radices[place]);
  }
  return digits;
}
