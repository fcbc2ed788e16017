/**
 * Moves the steps of a loop's pointers from the end of its body to the start.
 *
 * V8 spends an instruction on widening each pointer that comes round the loop, but none on one that has just been
 * added to. In the micro-kernel of a product that is worth a tenth, on a core that is shared with another thread.
 */
import { type Int, type Statement, type StatementOf, statementsIn, type Variable } from '../../ir/program.ts';

type ForLoop = StatementOf<'for'>;

interface PointerStep {
  readonly pointer: Variable<'pointer'>;
  readonly by: Int;
}

/** An equivalent of the loop: its pointers start one step back, and take their last step after it. */
export function stepFirst(loop: ForLoop): { before: Statement[]; loop: ForLoop; after: Statement[] } {
  const changing = new Set(statementsIn([loop]).map(nameSetBy));
  const steps: PointerStep[] = [];
  const body = [...loop.body];
  for (let i = body.length - 1; i >= 0; i--) {
    const step = asStep(body[i]);
    if (step && isFixed(step.by, changing)) {
      steps.unshift(step);
      body.splice(i, 1);
    } else if (!assignsAnInt(body[i])) break;
  }
  return {
    before: steps.map(({ pointer, by }) => taken({ pointer, by: { kind: 'int', op: 'sub', a: 0, b: by } })),
    loop: { ...loop, body: [...steps.map(taken), ...body] },
    after: steps.map(taken),
  };
}

function asStep(statement: Statement): PointerStep | undefined {
  if (statement.kind !== 'assign') return undefined;
  const { variable, value } = statement;
  if (typeof value === 'number' || value.kind !== 'advance' || value.from !== variable) return undefined;
  return { pointer: value.from as Variable<'pointer'>, by: value.by };
}

function taken({ pointer, by }: PointerStep): Statement {
  return { kind: 'assign', variable: pointer, value: { kind: 'advance', from: pointer, by } };
}

/** A step may move past such a statement, since it reads no pointer. */
function assignsAnInt(statement: Statement): boolean {
  return (
    statement.kind === 'assign' &&
    statement.variable.type === 'int' &&
    isFixed(statement.value as Int, new Set())
  );
}

function isFixed(value: Int, changing: ReadonlySet<string | undefined>): boolean {
  if (typeof value === 'number' || value.kind === 'intParameter') return true;
  if (value.kind === 'int') return isFixed(value.a, changing) && isFixed(value.b, changing);
  return value.kind === 'variable' && !changing.has(value.name);
}

function nameSetBy(statement: Statement): string | undefined {
  if (statement.kind === 'for') return statement.counter.name;
  return 'variable' in statement ? statement.variable.name : undefined;
}
