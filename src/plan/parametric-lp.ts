/**
 * An LP that is solved again and again with other limits, as a nest's is for each new size. A basis that was optimal
 * stays so for as long as its vertex is feasible (the paper's section 7), so the solver is asked only when none is.
 */
import { cheapest, range } from '../nest/lists.ts';
import { dot, maximise, TOLERANCE } from './simplex.ts';

type Vector = readonly number[];

/** As many rows as there are variables, which meet in one vertex. */
interface Basis {
  readonly rows: number[];
  /** For each of them, how the vertex moves as that row's limit grows: the columns of their inverse. */
  readonly edges: Vector[];
}

const MOST_BASES = 32;
const MOST_EXCHANGES = 256;

/** Maximises `objective · x` over the x ≥ 0 with `matrix · x ≤ limits`. */
export class ParametricLp {
  readonly #objective: Vector;
  readonly #matrix: readonly Vector[];
  /** The matrix, and then −x ≤ 0 for each variable. */
  readonly #rows: readonly Vector[];
  /** The latest used comes first. */
  readonly #bases: Basis[] = [];

  constructor(objective: Vector, matrix: readonly Vector[]) {
    this.#objective = objective;
    this.#matrix = matrix;
    this.#rows = [...matrix, ...objective.map((_, variable) => downwards(variable, objective.length))];
  }

  /** `undefined` if the solver fails. */
  solve(limits: Vector): number[] | undefined {
    const slack = (x: Vector, row: number): number => (limits[row] ?? 0) - dot(this.#rows[row], x);
    for (const [age, basis] of this.#bases.entries()) {
      const x = vertexOf(basis, limits);
      if (!this.#rows.every((_, row) => slack(x, row) >= -1e-10)) continue;
      if (age > 0) this.#bases.unshift(...this.#bases.splice(age, 1));
      return x;
    }
    const inequalities = this.#matrix.map((coefficients, row) => ({ coefficients, limit: limits[row] }));
    const x = maximise(this.#objective, inequalities);
    const basis =
      x && this.#optimalBasis(range(this.#rows.length).filter((row) => slack(x, row) < TOLERANCE));
    if (!basis) return x;
    this.#bases.unshift(basis);
    this.#bases.splice(MOST_BASES);
    return vertexOf(basis, limits);
  }

  /** The solver reports a point and no basis. This finds one among the rows that are tight there, if it is an optimum. */
  #optimalBasis(tight: readonly number[]): Basis | undefined {
    const variables = range(this.#objective.length);
    const basis: Basis = {
      rows: variables.map((variable) => this.#matrix.length + variable),
      edges: variables.map((variable) => downwards(variable, variables.length)),
    };
    const slope = (row: number, place: number): number => dot(this.#rows[row], basis.edges[place]);
    for (const place of variables.filter((place) => !tight.includes(basis.rows[place]))) {
      const row = cheapest(tight, (row) => -Math.abs(slope(row, place)));
      if (row === undefined || Math.abs(slope(row, place)) < TOLERANCE) return undefined;
      this.#exchange(basis, place, row);
    }
    // Where more rows are tight than a basis has, leaving one may seem to gain though another blocks the way.
    // Taking the lowest numbers is Bland's rule, which only rounding errors could make cycle.
    for (let step = 0; step < MOST_EXCHANGES; step++) {
      const gaining = variables.filter((place) => dot(this.#objective, basis.edges[place]) < -1e-12);
      if (gaining.length === 0) return basis;
      const place = cheapest(gaining, (place) => basis.rows[place]);
      const blocking = tight.find((row) => slope(row, place) < -TOLERANCE);
      if (blocking === undefined) return undefined;
      this.#exchange(basis, place, blocking);
    }
    return undefined;
  }

  /** One step of Gauss-Jordan elimination. */
  #exchange({ rows, edges }: Basis, place: number, row: number): void {
    const slopes = edges.map((edge) => dot(this.#rows[row], edge));
    const pivot = edges[place].map((value) => value / slopes[place]);
    slopes.forEach((slope, other) => {
      if (slope !== 0) edges[other] = edges[other].map((value, variable) => value - slope * pivot[variable]);
    });
    rows[place] = row;
    edges[place] = pivot;
  }
}

function downwards(variable: number, variables: number): number[] {
  return range(variables).map((other) => (other === variable ? -1 : 0));
}

function vertexOf({ rows, edges }: Basis, limits: Vector): number[] {
  const x = rows.map(() => 0);
  rows.forEach((row, place) => {
    const limit = limits[row] ?? 0;
    for (let variable = 0; variable < x.length; variable++) x[variable] += limit * edges[place][variable];
  });
  return x;
}
