/**
 * Makes V8 keep a loop's arithmetic between its loads, as it was written.
 *
 * Before Node 24, the optimiser keeps loads in order but places arithmetic by walking back from the function's
 * end: the accumulator that it meets first is updated last. If that is the tile's first one, every load of the trip
 * comes before any arithmetic, the registers overflow, and the loop runs at half speed. Storing the accumulators in
 * order, just after the loop, makes the walk meet the last one first. The stores are never executed.
 */
import type { Statement, Variable } from '../../ir/program.ts';
import { access, type Code, get, i32, when } from './code.ts';

/** With fewer, the registers hold a trip's loads in any order. */
const FEWEST_ACCUMULATORS = 4;

/** Nothing is allocated here, so it always holds 0. */
const NOWHERE = { base: i32(0), offset: 0 };

/** The code to follow a loop with this body. */
export function keepOrder(body: readonly Statement[]): Code {
  const variablesOf = (kind: 'let' | 'assign'): Variable[] =>
    body.flatMap((statement) => (statement.kind === kind ? statement.variable : []));
  const own = new Set(variablesOf('let'));
  const assigned = variablesOf('assign').filter(({ type }) => !['int', 'pointer', 'mask'].includes(type));
  const accumulators = new Set(assigned.filter((variable) => !own.has(variable)));
  if (accumulators.size < FEWEST_ACCUMULATORS) return [];
  const stores = [...accumulators].map(({ name }) => access('v128.store', NOWHERE, get(name)));
  // The walk takes a branch's second arm first.
  return when([access('i32.load', NOWHERE), i32(0), 'i32.eq'], [], stores);
}
