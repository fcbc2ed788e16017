/**
 * Chooses the loops to unroll. A register tile's loop is bound by its arithmetic when it has the core to itself, but where
 * another thread shares the core, its steps and its test cost up to a tenth.
 */
import { isVector, type StatementOf } from '../../ir/program.ts';
import type { Changes } from './effects.ts';

/** A loop that carries fewer vectors is an edge's, or waits for its additions anyway. */
const FEWEST_ACCUMULATORS = 10;
const MOST_OPERATIONS = 112;
const MOST_COPIES = 4;

export function copiesOfBody({ start, end, step, body }: StatementOf<'for'>, { variables }: Changes): number {
  const isCounted = typeof end === 'number' || (end.kind === 'variable' && !variables.has(end));
  const accumulators = [...variables].filter(({ type }) => type !== 'int' && type !== 'pointer');
  if (!isCounted || typeof step !== 'number' || accumulators.length < FEWEST_ACCUMULATORS) return 1;
  let operations = 0;
  for (const statement of body) {
    if (statement.kind === 'let')
      operations += Number(isVector(statement.value) && statement.value.kind !== 'variable');
    else if (statement.kind !== 'assign' && statement.kind !== 'prefetch') return 1;
  }
  const trips = typeof start === 'number' && typeof end === 'number' ? (end - start) / step : Infinity;
  let copies = MOST_COPIES;
  while (copies > 1 && (copies * operations > MOST_OPERATIONS || copies > trips)) copies /= 2;
  return copies;
}
