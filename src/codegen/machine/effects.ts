/** What a loop or a branch does, which must be known before it is translated. */
import { bufferOf, type Statement, type Variable } from '../../ir/program.ts';

/** What some statements may change. A call may write to any buffer but an input. */
export interface Changes {
  readonly variables: Set<Variable>;
  readonly buffers: Set<number | 'any'>;
}

/** Whether every path through them calls a procedure that is not inlined. */
export function alwaysCalls(statements: readonly Statement[]): boolean {
  return statements.some((statement) =>
    statement.kind === 'if'
      ? alwaysCalls(statement.then) && alwaysCalls(statement.otherwise)
      : statement.kind === 'call' && !statement.procedure.isHot,
  );
}

/** Adds to `changes`, and gives it. */
export function changesIn(
  statements: readonly Statement[],
  changes: Changes = { variables: new Set(), buffers: new Set() },
): Changes {
  for (let i = 0; i < statements.length; i++) {
    const statement = statements[i];
    if (statement.kind === 'assign') changes.variables.add(statement.variable);
    else if (statement.kind === 'store' || statement.kind === 'copy')
      changes.buffers.add(bufferOf(statement.to));
    else if (statement.kind === 'call') changes.buffers.add('any');
    else if (statement.kind === 'for') changesIn(statement.body, changes);
    else if (statement.kind === 'if') changesIn(statement.otherwise, changesIn(statement.then, changes));
  }
  return changes;
}
