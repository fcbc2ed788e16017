/**
 * How an array's index maps the points of its loops onto its elements. An affine index can send many points
 * to one element, and a lower bound must allow for that.
 */
import { gcd, product } from '../nest/lists.ts';
import type { Term } from '../nest/nest.ts';
import type { ArrayModel } from './model.ts';

interface Image {
  /** The nest touches at least this many elements. */
  readonly elements: number;
  /** At most this many points of the array's loops share one element. */
  readonly sharing: number;
}

/** Exact when no axis has more than two loops and no loop is on two affine axes. */
export function imageOf({ axes }: ArrayModel, bounds: readonly number[]): Image {
  const fixed = new Set<number>();
  let elements = 1;
  let sharing = 1;
  for (const axis of axes.toSorted((a, b) => a.length - b.length)) {
    // With the loops of earlier axes held still, this axis is a function of its other loops alone.
    const terms = axis.filter(({ loop }) => !fixed.has(loop));
    const image = axisImage(terms, bounds);
    elements *= image.elements;
    sharing *= image.sharing;
    for (const { loop } of terms) fixed.add(loop);
  }
  return { elements, sharing };
}

function axisImage(terms: readonly Term[], bounds: readonly number[]): Image {
  const lengths = terms.map(({ loop }) => bounds[loop]);
  if (terms.length < 2) return { elements: product(lengths), sharing: 1 };
  const [x, y, ...rest] = terms.toSorted((a, b) => bounds[b.loop] - bounds[a.loop]);
  // Two points share a position when they are a whole number of these steps apart.
  const divisor = gcd(x.coefficient, y.coefficient);
  const [xStep, yStep] = [Math.abs(y.coefficient) / divisor, Math.abs(x.coefficient) / divisor];
  const [xBound, yBound] = [bounds[x.loop], bounds[y.loop]];
  let elements = xBound * yBound - Math.max(xBound - xStep, 0) * Math.max(yBound - yStep, 0);
  let sharing = Math.min(Math.ceil(xBound / xStep), Math.ceil(yBound / yStep));
  for (const { loop } of rest) {
    elements += bounds[loop] - 1;
    sharing *= bounds[loop];
  }
  return { elements, sharing };
}
