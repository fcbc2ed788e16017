/** A program with the operations that lowering seldom writes, and the value of each lane of what it stores. */
import { Builder } from '../../src/ir/builder.ts';
import { advance } from '../../src/ir/ints.ts';
import { realType } from '../../src/nest/dtype.ts';
import { range } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';

const VALUES = [3, -0, NaN, 0, -2, 0.5, -Infinity, 7, 1, -1, 6, Infinity, 2, -0, 0, -4, 5];
const BOUNDS = [0, -0, 6, -1, NaN];

function shufflesOf(lanes) {
  const random = seededRandom(lanes);
  const transposes = range(Math.log2(lanes)).flatMap((bit) =>
    [0, 1 << bit].map((row) => (lane) => (lane & (1 << bit) ? lanes : 0) + (lane & ~(1 << bit)) + row),
  );
  const picks = [
    ...transposes,
    (lane) => 2 * lane,
    (lane) => 2 * lane + 1,
    ...range(6).map(() => () => random.int(0, 2 * lanes - 1)),
  ];
  return picks.map((pick) => range(lanes).map(pick));
}

/** Each case makes a vector from three, and says what a lane of it is. */
function casesFor(code, lanes) {
  const signed = (value, isNegated) => (isNegated ? code.apply('neg', value) : value);
  const shifted = (value, by) => code.vector({ kind: 'shift', by, args: [value] });
  const ramp = () => code.vector({ kind: 'laneNumbers' }, 'i32');
  // Which operand may be overwritten, and which can be read from memory, decide the instruction.
  const mulAdds = range(4).flatMap((signs) =>
    range(3).flatMap((shift) =>
      range(3).map((kept) => [
        (...given) => {
          const operands = given.map((_, i) => given[(i + shift) % 3]);
          const [a, b, c] = operands.map((value, i) => (i === kept ? code.constant(2) : value));
          return code.apply('mulAdd', signed(a, signs & 1), b, signed(c, signs & 2));
        },
        (...given) => {
          const [a, b, c] = range(3).map((i) => (i === kept ? 2 : given[(i + shift) % 3]));
          return (signs & 1 ? -a : a) * b + (signs & 2 ? -c : c);
        },
      ]),
    ),
  );
  const extremes = ['min', 'max'].flatMap((op) =>
    BOUNDS.flatMap((bound) => [
      [(a) => code.apply(op, a, code.constant(bound)), (a) => Math[op](a, bound)],
      [(a) => code.apply(op, code.constant(bound), a), (a) => Math[op](bound, a)],
    ]),
  );
  const quotients = [4, -0.125, 2 ** -130].map((by) => [
    (a) => code.apply('div', a, code.constant(by)),
    (a) => a / by,
  ]);
  const unless = (a, b, c) =>
    code.apply('and', code.apply('not', code.apply('lt', a, b)), code.apply('le', b, c));
  return [
    ...mulAdds,
    ...range(4).map((signs) => [
      (a) => code.apply('mulAdd', signed(a, signs & 1), a, signed(code.constant(10 + signs), signs & 2)),
      (a) => (signs & 1 ? -a : a) * a + (signs & 2 ? -10 - signs : 10 + signs),
    ]),
    [(a, b) => code.apply('bitSub', code.apply('bitAdd', a, b), b), (a) => a],
    [(a) => shifted(shifted(a, 1), -1), Math.abs],
    [
      () => code.toReal(code.apply('add', code.apply('mul', ramp(), ramp()), ramp())),
      (a, b, c, lane) => lane * lane + lane,
    ],
    ...extremes,
    ...quotients,
    [
      (a, b, c) => code.apply('select', unless(a, b, c), a, code.constant(0)),
      (a, b, c) => (!(a < b) && b <= c ? a : 0),
    ],
    [
      (a, b) => code.apply('select', code.apply('not', code.apply('eq', a, b)), a, code.constant(0)),
      (a, b) => (a === b ? 0 : a),
    ],
    ...shufflesOf(lanes).map((picks) => [
      (a, b) =>
        code.apply(
          'select',
          code.apply('ne', a, a),
          a,
          code.vector({ kind: 'shuffle', args: [a, b], lanes: picks }),
        ),
      (a, b, c, lane) =>
        Number.isNaN(a) ? a : VALUES[(picks[lane] + (picks[lane] < lanes ? 0 : 1 - lanes)) % VALUES.length],
    ]),
  ];
}

/** The program reads `input` from its first buffer, and leaves `expected` in its second. */
export function everyOperation(precision, lanes) {
  const code = new Builder(precision);
  const cases = casesFor(code, lanes);
  const at = (buffer, by) => advance({ kind: 'buffer', buffer }, by);
  code.procedure('run', {}, () =>
    cases.forEach(([write], n) => {
      const operands = range(3).map((i) => code.vector({ kind: 'load', from: at(0, i) }));
      code.store(at(1, n * lanes), write(...operands));
    }),
  );
  const buffers = ['input', 'output'].map((space) => ({ name: space, type: realType(precision), space }));
  const input = range(lanes + 2).map((i) => VALUES[i % VALUES.length]);
  return {
    program: { precision, lanes, buffers, parameters: [], procedures: code.procedures },
    input,
    expected: cases.flatMap(([, compute]) =>
      range(lanes).map((lane) => compute(...input.slice(lane, lane + 3), lane)),
    ),
  };
}
