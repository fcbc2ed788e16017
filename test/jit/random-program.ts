/**
 * Random loop programs whose variables change places in nested loops, branches and calls. Lowering never writes such
 * tangles, and they are where a register allocator goes wrong. Each part is made with the function that it computes.
 */
import { Builder } from '../../src/ir/builder.ts';
import { advance, all } from '../../src/ir/ints.ts';
import { verify } from '../../src/ir/verify.ts';
import { realType } from '../../src/nest/dtype.ts';
import { range } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';
import { wordOperationsFor } from './word-oracle.ts';

/** Values stay within this of 0, so that f32 holds every product. */
const LIMIT = 999;
const clamp = (value) => Math.max(Math.min(value, LIMIT), -LIMIT) + 0;
const int = (op, a, b) => ({ kind: 'int', op, a, b });

const INT_OPERATORS = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  min: Math.min,
  max: Math.max,
  lt: (a, b) => Number(a < b),
  le: (a, b) => Number(a <= b),
  eq: (a, b) => Number(a === b),
};

/** `expected` is what the program leaves in its one buffer, which starts as zeros. */
export function randomProgram(seed, precision, lanes, dots = []) {
  const random = seededRandom(seed);
  const code = new Builder(precision);
  const cellAt = (cell) => advance({ kind: 'buffer', buffer: 0 }, lanes * cell);
  const splat = (value) => code.vector({ kind: 'fromInt', value });
  const parameters = range(3).map(() => random.int(-9, 9));
  const state = new Map();
  const valueOf = (variable) => state.get(variable);
  let total = 0;
  let vectors;

  const addToTotal = code.procedure('addToTotal', { amount: 'int' }, ({ amount }) =>
    code.store(cellAt(0), code.apply('add', code.vector({ kind: 'load', from: cellAt(0) }), splat(amount))),
  );

  function expression(ints, depth) {
    if (depth === 0 || random.chance(0.3)) {
      const [variable, index, number] = [random.pick(ints), random.int(0, 2), random.int(-9, 9)];
      const of = random.pick(vectors);
      const leaves = [
        [variable, () => valueOf(variable)],
        [{ kind: 'intParameter', index }, () => parameters[index]],
        [number, () => number],
        [{ kind: 'lane', of, lane: random.int(0, lanes - 1) }, () => valueOf(of)],
      ];
      return leaves[random.pick([0, 0, 0, 1, 2, 3])];
    }
    const [[a, first], [b, second]] = [expression(ints, depth - 1), expression(ints, depth - 1)];
    if (random.chance(0.15)) {
      const inside = [int('le', 0, a), int('lt', a, b)];
      const tests = random.pick([inside, [int('eq', b, b), ...inside]]);
      return [all(...tests), () => Number(0 <= first() && first() < second())];
    }
    const [op, divisor] = [random.pick(Object.keys(INT_OPERATORS)), random.int(1, 8)];
    if (random.chance(0.1))
      return [int('div', int('max', a, 0), divisor), () => Math.floor(Math.max(first(), 0) / divisor)];
    return [int(op, a, b), () => INT_OPERATORS[op](first(), second())];
  }

  function clamped(ints) {
    const [value, compute] = expression(ints, 2);
    return [int('max', int('min', value, LIMIT), -LIMIT), () => clamp(compute())];
  }

  function vectorExpression(scope) {
    const [a, b, c] = range(3).map(() => random.pick(vectors));
    const kind = random.pick(['copy', 'mulAdd', 'select', 'fromInt', 'words']);
    if (kind === 'copy') return [a, () => valueOf(a)];
    if (kind === 'select')
      return [
        code.apply('select', code.apply('lt', a, b), c, a),
        () => valueOf(valueOf(a) < valueOf(b) ? c : a),
      ];
    if (kind === 'fromInt') {
      const [value, compute] = clamped(scope.ints);
      return [splat(value), compute];
    }
    const [value, compute] =
      kind === 'words'
        ? onWords([a, b, c])
        : [code.apply('mulAdd', a, b, c), () => valueOf(a) * valueOf(b) + valueOf(c)];
    const low = code.apply('lesser', value, code.constant(LIMIT));
    return [code.apply('greater', low, code.constant(-LIMIT)), () => clamp(compute())];
  }

  function onWords(operands) {
    const [op, compute] = random.pick(wordOperationsFor(dots));
    const args = operands.slice(0, compute.length).map((operand) => code.apply('toWord', operand));
    if (op.includes('Shift'))
      args[1] = code.apply('bitAnd', args[1], code.vector({ kind: 'bits', pattern: 31n }));
    return [code.apply('fromWord', code.apply(op, ...args)), () => compute(...operands.map(valueOf)) | 0];
  }

  function assign(variable, [value, compute]) {
    code.assign(variable, value);
    return () => state.set(variable, compute());
  }

  const STATEMENTS = {
    setInt: (scope) => assign(random.pick(scope.changing), clamped(scope.ints)),
    setVector: (scope) => assign(random.pick(vectors), vectorExpression(scope)),
    rotate(scope) {
      const ring = random.shuffled(random.pick([scope.changing, vectors])).slice(0, random.int(2, 5));
      const before = ring.map((variable) => code.variable(variable));
      ring.forEach((variable, i) => code.assign(variable, before.at(i - 1)));
      return () => ring.map(valueOf).forEach((value, i) => state.set(ring[(i + 1) % ring.length], value));
    },
    call(scope) {
      const [amount, compute] = clamped(scope.ints);
      code.call(addToTotal, { amount });
      return () => (total += compute());
    },
    branch(scope, depth) {
      const [condition, compute] = expression(scope.ints, 2);
      const arms = [() => {}, () => {}];
      code.when(code.variable(condition), ...arms.map((_, i) => () => (arms[i] = block(scope, depth - 1))));
      return () => arms[compute() === 0 ? 1 : 0]();
    },
    loop(scope, depth) {
      const [end, compute] = random.chance(0.5) ? [3, () => 3] : expression(scope.ints, 1);
      let counter, body;
      code.loop(0, int('min', end, 3), 1, (at) => {
        counter = at;
        body = block({ ...scope, ints: [...scope.ints, at] }, depth - 1);
      });
      return () => {
        for (let trip = 0; trip < Math.min(compute(), 3); trip++) body(state.set(counter, trip));
      };
    },
  };

  function block(scope, depth, length = random.int(0, 5)) {
    const kinds = [
      'setInt',
      'setVector',
      'setVector',
      'rotate',
      ...(depth > 0 ? ['branch', 'loop', 'loop'] : []),
    ];
    const steps = range(length).map(() =>
      STATEMENTS[random.chance(0.05) ? 'call' : random.pick(kinds)](scope, depth),
    );
    return () => steps.forEach((step) => step());
  }

  let cells;
  code.procedure('run', {}, () => {
    const declare = (wrap) =>
      range(random.pick([2, 5, 12, 40])).map((value) => {
        const variable = code.variable(wrap(value));
        state.set(variable, value);
        return variable;
      });
    const ints = declare((value) => value);
    vectors = declare((value) => code.constant(value));
    block({ ints, changing: ints }, 4, 8)();
    const kept = [...ints, ...vectors].filter(() => random.chance(0.7));
    kept.forEach((variable, i) =>
      code.store(cellAt(1 + i), variable.type === 'int' ? splat(variable) : variable),
    );
    cells = [total, ...kept.map(valueOf)];
  });

  const program = {
    precision,
    lanes,
    buffers: [{ name: 'cells', type: realType(precision), space: 'output' }],
    parameters: parameters.map((_, i) => ({ name: `given${i}`, type: 'int' })),
    procedures: code.procedures,
  };
  verify(program);
  return { program, parameters, expected: cells.flatMap((value) => Array(lanes).fill(value)) };
}
