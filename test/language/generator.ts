/**
 * Random callbacks over the inputs of `fuzzSpec`. They use only operations that are exactly rounded, and negate
 * each product so that it cannot be fused: every backend has to give JavaScript's bits.
 */
import { range } from '../../src/nest/lists.ts';
import { popcount } from '../../src/nest/popcount.ts';
import { rows, SPECIAL } from './specs.ts';

export const CAPTURED = {
  gain: 0.75,
  count: 11,
  options: { floor: -2 },
  clamp: (t, low = 0) => (t < low ? low : t),
  popcount,
};
export const PARAMETERS = '({ a, b, x, p, scale }, at)';

const ROW_LENGTH = 12;
const CONSTANTS = ['0', '-0', '1', '2', '3', '-1', '0.5', '7', '1e300', '5e-324', 'NaN', 'Infinity'];
const LEAVES = ['a', 'b', 'a', 'b', 'scale', 'gain', 'options.floor', 'at.i', 'p[0]', 'p[2]', 'x[5]'];
const COMPARISONS = ['<', '<=', '>', '>=', '===', '!==', '==', '!='];
const UNARY_MATH = ['abs', 'floor', 'ceil', 'trunc', 'round', 'sign', 'sqrt', 'fround'];

export function fuzzSpec(random, points, outputNames) {
  const value = () => (random.chance(0.4) ? random.pick(SPECIAL) : random.int(-40, 40) / 4);
  const column = () => Float64Array.from(range(points), value);
  return {
    inputs: {
      a: [column(), 'i'],
      b: [column(), 'i'],
      x: [rows(points, ROW_LENGTH, value), 'i,:'],
      p: [rows(points, 3, value), 'i,:'],
      scale: -1.25,
    },
    // Unlike a sum, a maximum of one value keeps the sign of zero.
    outputs: Object.fromEntries(outputNames.map((name) => [name, { index: 'i', reduce: 'max' }])),
  };
}

/** Without `bitwise` it leaves out the operations that make a body compute in f64. */
export function randomCallback(random, { bitwise = true } = {}) {
  const pickOperation = (general, onIntegers) => random.pick(bitwise ? [...general, ...onIntegers] : general);
  let names = 0;
  const fresh = () => `v${names++}`;
  const oneOf = (...makers) => random.pick(makers)();
  const including = (scope, field, ...added) => ({ ...scope, [field]: [...scope[field], ...added] });

  function expression(scope, depth) {
    if (depth <= 0)
      return `(${random.pick(random.pick([CONSTANTS, LEAVES, scope.readable, scope.writable, scope.writable]))})`;
    const inner = () => expression(scope, depth - random.int(1, 2));
    const comparison = () => `${inner()} ${random.pick(COMPARISONS)} ${inner()}`;
    // A boolean would be a field's name, and a constant outside the row a slip.
    const computed = () => `${random.pick(['+', '15 & '])}(b ? ${inner()} : a)`;
    const lookup = () => `x[${bitwise ? computed() : random.pick(['a', 'Math.abs(Math.trunc(b))'])}]`;
    const text = oneOf(
      () => `${inner()} ${random.pick(['+', '-', '+', '-', '/', '%'])} ${inner()}`,
      () => `${inner()} ${random.pick(['+', '-'])} -(${inner()} * ${inner()})`,
      () => `${inner()} ${pickOperation(['-'], ['&', '|', '^', '<<', '>>', '>>>'])} ${inner()}`,
      comparison,
      () => `${inner()} ${random.pick(['&&', '||'])} ${inner()}`,
      () => `${pickOperation(['-', '+', '!'], ['~'])}${inner()}`,
      () => `${oneOf(inner, comparison)} ? ${inner()} : ${inner()}`,
      () => `(${inner()} ? ${inner()} : ${random.pick(['null', 'undefined'])}) ?? ${inner()}`,
      () => `Math.${pickOperation(UNARY_MATH, ['clz32'])}(${inner()})`,
      () => `Math.${pickOperation(['min', 'max'], ['imul'])}(${inner()}, ${inner()})`,
      () =>
        `${random.pick(['Number.isNaN', 'Number.isFinite', 'isNaN', 'clamp', ...scope.functions])}(${inner()})`,
      () => `${pickOperation(['Number'], ['popcount'])}(${inner()})`,
      () =>
        oneOf(
          () => `+${lookup()}`,
          () => `${lookup()} ?? ${inner()}`,
          () => `${lookup()} === undefined`,
        ),
      () => `${assignment(scope, depth - 1)}, ${inner()}`,
      () => `[${inner()}, ${inner()}][${random.int(0, 1)}]`,
    );
    return `(${text})`;
  }

  function assignment(scope, depth) {
    const [target, other] = [random.pick(scope.writable), random.pick(scope.writable)];
    const operator = random.pick(['=', '=', '+=', '+=', '-=', '/=', '||=', '&&=']);
    return oneOf(
      () => `${target} ${operator} ${expression(scope, depth)}`,
      () => `${target} += ${random.pick(scope.readable)}`,
      () => `${target}${random.pick(['++', '--'])}`,
      () => `[${target}, ${other}] = [${other}, ${expression(scope, depth)}]`,
    );
  }

  function loop(scope, depth) {
    const [d, label] = [fresh(), fresh()];
    const end = random.pick(['3', '10', 'count', 'x.length']);
    const body = (...readable) => {
      const jumps = ['break', 'continue', `break ${label}`, `continue ${label}`];
      return block(
        including(
          including({ ...scope, readable: [] }, 'readable', ...readable, ...readable, scope.readable[0]),
          'jumps',
          ...jumps,
        ),
        depth - 1,
      );
    };
    return oneOf(
      () => `${label}: for (let ${d} = ${random.int(0, 2)}; ${d} < ${end}; ${d}++) ${body(d, `x[${d}]`)}`,
      () => `${label}: for (let ${d} = ${end}; ${d}--; ) ${body(d, `x[${d}]`)}`,
      () =>
        `${label}: for (var ${d} = 0; ${d} <= 20 && ${expression(scope, 1)}; ${d} += 2) ${body(d)} u += ${d};`,
      () => `${label}: for (const ${d} of ${random.pick(['x', 'x', 'p'])}) ${body(d)}`,
      () => `let ${d} = -1; ${label}: while (++${d} < ${end}) ${body(`x[${d}]`)} w -= ${d};`,
      () => `u = x.reduce((s, ${d}) => s + ${expression(including(scope, 'readable', d), 1)}, w);`,
    );
  }

  function statement(scope, depth) {
    const test = () => `${expression(scope, 1)} ${random.pick(COMPARISONS)} ${random.pick(scope.readable)}`;
    const jump = () =>
      scope.jumps.length > 0 && random.chance(0.7)
        ? random.pick(scope.jumps)
        : `return ${expression(scope, 1)}`;
    const inner = () => block(scope, depth - 1);
    const simple = [
      () => `${assignment(scope, 2)};`,
      () => `${assignment(scope, 1)};`,
      () => `if (${test()}) ${jump()};`,
    ];
    if (depth <= 0) return oneOf(...simple);
    return oneOf(
      ...simple,
      () => `if (${test()}) ${inner()} else ${inner()}`,
      () => loop(scope, depth),
      () => loop(scope, depth),
      () =>
        `switch (${expression(scope, 1)}) { case 0: ${inner()} case true: ${inner()} break; default: ${inner()} case 1: }`,
    );
  }

  function block(outer, depth, ending = () => '') {
    let scope = outer;
    const lines = range(random.int(1, 3)).map(() => {
      if (random.chance(0.75)) return statement(scope, depth);
      const name = fresh();
      if (depth <= 0 || random.chance(0.6)) {
        const line = `let ${name} = ${expression(scope, 2)};`;
        scope = including(scope, 'writable', name);
        return line;
      }
      const inside = { ...including(scope, 'readable', 't'), jumps: [] };
      scope = including(scope, 'functions', name);
      return `const ${name} = (t) => ${block(inside, 0, (last) => `return ${expression(last, 1)};`)};`;
    });
    return `{ ${lines.join(' ')} ${ending(scope)} }`;
  }

  const scope = { readable: ['a', 'b'], writable: ['u', 'w', 'o.k'], functions: [], jumps: [] };
  const body = block(
    scope,
    2,
    (last) =>
      `return ${oneOf(
        () => 'u - w + o.k',
        () => expression(last, 3),
      )};`,
  );
  return `${PARAMETERS} => { let u = a, w = ${random.pick(['0', 'b'])}; const o = { k: 1 }; ${body} }`;
}
