/** The vertices of a polyhedron, by the double description method of Motzkin, Raiffa, Thompson and Thrall. */
import { NestError } from '../nest/errors.ts';
import { range } from '../nest/lists.ts';
import { dot, type Inequality } from './simplex.ts';

/** An edge of the cone over the polyhedron: the point `x / scale`, or a direction where the scale is 0. */
interface Ray {
  /** x, then the scale. */
  readonly coordinates: readonly number[];
  /** One bit for each constraint that it meets exactly. */
  readonly tight: bigint;
}

const EPSILON = 1e-10;
/** There can be exponentially many vertices. These keep a refusal within about a second. */
const MOST_RAYS = 3000;
const MOST_COMPARISONS = 2e7;

/** The vertices of `{ x ≥ 0 : rows }`. `what` names them in a refusal. */
export function vertices(dimension: number, rows: readonly Inequality[], what: string): number[][] {
  const axes = range(dimension + 1);
  const everyAxis = (1n << BigInt(axes.length)) - 1n;
  let rays = axes.map((axis): Ray => ({
    coordinates: axes.map((other) => Number(other === axis)),
    tight: everyAxis ^ (1n << BigInt(axis)),
  }));
  let comparisons = 0;
  const refuse = (): never => {
    const message = `This nest has too many ${what} to list. Merge loops that the same arrays use, or call solveTiling.`;
    throw new NestError('LIMIT_EXCEEDED', message);
  };

  /** Two rays span a face of the cone when no third one meets every constraint that both do. */
  const adjacent = (a: Ray, b: Ray): boolean => {
    const shared = a.tight & b.tight;
    return rays.every((ray) => {
      if (++comparisons > MOST_COMPARISONS) refuse();
      return ray === a || ray === b || (ray.tight & shared) !== shared;
    });
  };
  rows.forEach((row, position) => {
    rays = cut(rays, row, 1n << BigInt(axes.length + position), adjacent);
    if (rays.length > MOST_RAYS) refuse();
  });
  return rays
    .filter(({ coordinates }) => coordinates[dimension] > EPSILON)
    .map(({ coordinates }) => coordinates.slice(0, dimension).map((value) => value / coordinates[dimension]));
}

/** Keeps the rays that satisfy a constraint, and adds one wherever a face crosses it. */
function cut(
  rays: readonly Ray[],
  row: Inequality,
  bit: bigint,
  adjacent: (a: Ray, b: Ray) => boolean,
): Ray[] {
  const normal = [...row.coefficients, -row.limit];
  const measured = rays.map((ray) => ({ ray, excess: dot(normal, ray.coordinates) }));
  const outside = measured.filter(({ excess }) => excess > EPSILON);
  const kept: Ray[] = [];
  for (const { ray, excess } of measured) {
    if (Math.abs(excess) <= EPSILON) kept.push({ ...ray, tight: ray.tight | bit });
    if (excess >= -EPSILON) continue;
    kept.push(ray);
    for (const other of outside) {
      if (!adjacent(ray, other.ray)) continue;
      const mixed = ray.coordinates.map(
        (value, i) => value * other.excess - other.ray.coordinates[i] * excess,
      );
      const largest = Math.max(...mixed);
      kept.push({
        coordinates: mixed.map((value) => value / largest),
        tight: (ray.tight & other.ray.tight) | bit,
      });
    }
  }
  return kept;
}
