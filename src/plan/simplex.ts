/** The one door to the LP solver. */
import imported, { type ModelDefinition } from 'javascript-lp-solver';

/** `coefficients · x ≤ limit` */
export interface Inequality {
  readonly coefficients: readonly number[];
  readonly limit: number;
}

/** The solver rounds its answers to this. With the finer one it now and then pivots on a rounding error, and is wrong. */
const PRECISIONS = [1e-11, 1e-9];
/** For each row and column. Those that are solved take under two. */
const PIVOTS_PER_LINE = 10;
/** How far an answer may miss a constraint, or two optima each other. */
export const TOLERANCE = 1e-7;

export function dot(a: readonly number[], b: readonly number[]): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

/**
 * An x ≥ 0 that maximises `objective · x`. The solver can report success with NaN for an answer, so its word
 * is not taken: the result is finite and feasible, or `undefined`.
 */
export function maximise(objective: readonly number[], rows: readonly Inequality[]): number[] | undefined {
  if (objective.length === 0) return [];
  for (const precision of PRECISIONS) {
    const x = ask(objective, rows, precision);
    const feasible =
      x?.every((value) => Number.isFinite(value) && value >= -TOLERANCE) &&
      rows.every(({ coefficients, limit }) => dot(coefficients, x) <= limit + TOLERANCE);
    if (x && feasible) return x.map((value) => Math.max(value, 0));
  }
  return undefined;
}

function ask(
  objective: readonly number[],
  rows: readonly Inequality[],
  precision: number,
): number[] | undefined {
  // The package's declarations have one more level of `default`. Its first use loads it, and a failure there is not caught.
  const solver = imported as unknown as typeof imported.default;
  // Rounding errors can send it wandering for ever without a cycle, and it has no limit of its own.
  const tableau = solver.Tableau.prototype;
  const { pivot } = tableau;
  let pivotsLeft = PIVOTS_PER_LINE * (objective.length + rows.length);
  tableau.pivot = function (row, column): void {
    if (pivotsLeft-- === 0) throw new Error('the solver makes no progress');
    pivot.call(this, row, column);
  };
  try {
    const answer = solver.Solve(toModel(objective, rows), precision) as Record<string, number | boolean>;
    if (!answer.feasible || answer.bounded === false || !Number.isFinite(answer.result)) return undefined;
    // Variables that are zero are left out.
    return objective.map((_, column) => Number(answer[`x${column}`] ?? 0));
  } catch {
    return undefined;
  } finally {
    tableau.pivot = pivot;
  }
}

/** Every name is generated: the solver keeps variables and its own results in one object. */
function toModel(objective: readonly number[], rows: readonly Inequality[]): ModelDefinition {
  const constraints: Record<string, { max: number }> = {};
  const variables: Record<string, Record<string, number>> = {};
  rows.forEach(({ limit }, row) => (constraints[`r${row}`] = { max: limit }));
  objective.forEach((gain, column) => {
    const variable: Record<string, number> = { gain };
    rows.forEach(({ coefficients }, row) => {
      if (coefficients[column] !== 0) variable[`r${row}`] = coefficients[column];
    });
    variables[`x${column}`] = variable;
  });
  return { optimize: 'gain', opType: 'max', constraints, variables };
}
