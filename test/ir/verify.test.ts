import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { runNest } from 'nestile';
import { Builder } from '../../src/ir/builder.ts';
import { verify } from '../../src/ir/verify.ts';

const [INPUT, OUTPUT, POSITIONS, BYTES, HALVES] = [0, 1, 2, 3, 4].map((buffer) => ({
  kind: 'buffer',
  buffer,
}));
const BUFFERS = [
  { name: 'input', type: 'float32', space: 'input' },
  { name: 'output', type: 'float32', space: 'output' },
  { name: 'positions', type: 'int32', space: 'scratch' },
  { name: 'bytes', type: 'uint8', space: 'output' },
  { name: 'halves', type: 'bfloat16', space: 'input' },
];
const PARAMETERS = [
  { name: 'extent', type: 'int' },
  { name: 'scale', type: 'f32' },
];

const variable = (name, type, buffer?) => ({ kind: 'variable', name, type, buffer });
const [n, p, m] = [variable('n', 'int'), variable('p', 'pointer', 1), variable('m', 'mask')];
const real = { kind: 'constant', type: 'f32', value: 1 };
const whole = { kind: 'constant', type: 'i32', value: 1 };
const apply = (type, op, ...args) => ({ kind: 'apply', type, op, args });
const inParts = (from, parts) => ({ kind: 'load', type: 'f32', from, parts });
const declare = (variable, value) => ({ kind: 'let', variable, value });
const assign = (variable, value) => ({ kind: 'assign', variable, value });
const store = (to, value, count?) => ({ kind: 'store', to, value, count });
const loop = (fields) => ({ kind: 'for', counter: n, start: 0, end: 4, step: 1, body: [], ...fields });
const branch = (then, otherwise = [], condition = 1) => ({ kind: 'if', condition, then, otherwise });
const call = (procedure, ...args) => ({ kind: 'call', procedure, args });
const procedure = (name, args = [], body = []) => ({ name, arguments: args, body });
const MASK = declare(m, apply('mask', 'lt', real, real));

/** Statements that only compute a value. */
const int = (value) => [declare(n, value)];
const vector = (value) => [MASK, declare(variable('v', value.type), value)];

function programOf(body, { earlier = [], ...frame } = {}) {
  const procedures = [...earlier, procedure('run', [], body)];
  return { precision: 'f32', lanes: 2, buffers: BUFFERS, parameters: PARAMETERS, procedures, ...frame };
}

const callee = procedure('callee', [n, p]);

describe('the verifier', () => {
  it('accepts a program that keeps the rules', () => {
    const [v, w] = [variable('v', 'f32'), variable('w', 'i32')];
    const body = [
      MASK,
      declare(w, { kind: 'load', type: 'i32', from: POSITIONS, count: 1 }),
      declare(v, { kind: 'load', type: 'f32', from: BYTES }),
      loop({ counter: variable('i', 'int'), body: [assign(w, apply('i32', 'select', m, w, whole))] }),
      branch([assign(v, { kind: 'toReal', type: 'f32', args: [w] })], [], { kind: 'any', mask: m }),
      call(callee, { kind: 'id', of: 'invocation' }, OUTPUT),
      { kind: 'barrier' },
      assign(v, inParts(BYTES, 4)),
      branch([], [], { kind: 'element', from: INPUT }),
      branch([], [], { kind: 'lane', of: v, lane: 1 }),
      store(BYTES, v),
    ];
    expect(() => verify(programOf(body, { earlier: [callee], workgroupSize: 64 }))).not.toThrow();
  });

  it('names the procedure at fault', () => {
    expect(() => verify(programOf([], { earlier: [procedure('inner', [], int(0.5))] }))).toThrow(
      'Invalid loop program: in inner, 0.5 is not an int.',
    );
  });

  const refuses = (fault, body, frame?) =>
    expect(() => verify(programOf(body, frame))).toThrow(`, ${fault}.`);
  const each = (cases) => cases.forEach((row, i) => it(`${i + 1}: ${row[0]}`, () => refuses(...row)));

  describe('on names and scopes', () =>
    each([
      ['n is not a new identifier', [...int(0), ...int(1)]],
      ['n is not a new identifier', int(0), { earlier: [callee] }],
      ['run is not a new identifier', [], { earlier: [procedure('run')] }],
      ['a-b is not a new identifier', [declare(variable('a-b', 'int'), 0)]],
      ['output is not a new identifier', [declare(variable('output', 'int'), 0)]],
      ['extent is not a new identifier', [declare(variable('extent', 'int'), 0)]],
      ['input is not a new identifier', [], { buffers: [BUFFERS[0], BUFFERS[0]] }],
      ['n is not in scope', int(n)],
      ['n is not in scope', [branch(int(0)), branch([], [], n)]],
      ['n is not in scope', [branch(int(0), [branch([], [], n)])]],
      ['n is not in scope', [loop({}), branch([], [], n)]],
      ['n is not in scope', [loop({ end: n })]],
      ['n is not in scope', [branch([], [], n)], { earlier: [callee] }],
      ['n cannot be assigned to', [assign(n, 0)]],
      ['n cannot be assigned to', [loop({ body: [assign(n, 0)] })]],
      ['n cannot be assigned to', [], { earlier: [procedure('inner', [n], [assign(n, 0)])] }],
    ]));

  describe('on procedures and calls', () =>
    each([
      ['the entry has arguments', [], { procedures: [callee] }],
      ['an argument is a vector', [], { earlier: [procedure('inner', [m])] }],
      ['callee is not an earlier procedure', [call(callee, 0, OUTPUT)]],
      [
        'callee is not an earlier procedure',
        [],
        { earlier: [procedure('first', [], [call(callee)]), callee] },
      ],
      ['callee is given 1 arguments', [call(callee, 0)], { earlier: [callee] }],
      ['pointer is used as int', [call(callee, OUTPUT, OUTPUT)], { earlier: [callee] }],
      ['p changes its buffer', [call(callee, 0, BYTES)], { earlier: [callee] }],
    ]));

  describe('on ints and pointers', () =>
    each([
      ['0.5 is not an int', int(0.5)],
      ['f32 is used as int', int(real)],
      ['pointer is used as int', [...int(0), assign(n, OUTPUT)]],
      ['pointer is used as int', int({ kind: 'int', op: 'add', a: 1, b: OUTPUT })],
      ['f32 is used as int', [loop({ step: real })]],
      ['f32 is used as int', [loop({ counter: variable('v', 'f32') })]],
      ['mask is used as int', [MASK, branch([], [], m)]],
      ['f32 is used as mask', int({ kind: 'any', mask: real })],
      ['pointers into two buffers are compared', int({ kind: 'before', a: INPUT, b: OUTPUT })],
      ['int is used as pointer', int({ kind: 'before', a: INPUT, b: 0 })],
      ['an int is read from a half type', int({ kind: 'element', from: HALVES })],
      ['there is no lane 2', int({ kind: 'lane', of: real, lane: 2 })],
      ['i32 is used as f32', int({ kind: 'lane', of: whole, lane: 0 })],
      ['apply is an operand', int({ kind: 'any', mask: MASK.value })],
      ['parameter 1 is not of type int', int({ kind: 'intParameter', index: 1 })],
      ['parameter 2 is not of type int', int({ kind: 'intParameter', index: 2 })],
      ['there is no buffer 5', [{ kind: 'prefetch', at: { kind: 'buffer', buffer: 5 } }]],
      ['there is no buffer 5', [], { earlier: [procedure('inner', [variable('q', 'pointer', 5)])] }],
      ['int is used as pointer', [{ kind: 'prefetch', at: 0 }]],
      ['int is used as pointer', [declare(p, { kind: 'advance', from: 0, by: 1 })]],
      ['f32 is used as int', [declare(p, { kind: 'advance', from: OUTPUT, by: real })]],
      ['p changes its buffer', [declare(p, OUTPUT), assign(p, BYTES)]],
      ['an id is outside a workgroup', int({ kind: 'id', of: 'workgroup' })],
      ['a barrier is outside a workgroup', [{ kind: 'barrier' }]],
    ]));

  describe('on memory', () =>
    each([
      ['an input is written', [store(INPUT, real)]],
      ['an input is written', [{ kind: 'copy', to: INPUT, from: OUTPUT }]],
      ['int is used as pointer', [{ kind: 'copy', to: OUTPUT, from: 0 }]],
      ['a copy has no real at either end', [{ kind: 'copy', to: BYTES, from: BYTES }]],
      ['apply is an operand', [store(OUTPUT, apply('f32', 'neg', real))]],
      ['this access cannot convert between i32 and float32', [store(OUTPUT, whole)]],
      ['this access cannot convert between mask and float32', [MASK, store(OUTPUT, m)]],
      ['this access cannot convert between i32 and uint8', [store(BYTES, whole, 1)]],
      [
        'this access cannot convert between i32 and uint8',
        vector({ kind: 'broadcast', type: 'i32', from: BYTES }),
      ],
      [
        'this access cannot convert between f32 and int32',
        vector({ kind: 'load', type: 'f32', from: POSITIONS, count: 1 }),
      ],
      ['f32 is used as int', [store(OUTPUT, real, real)]],
      ['this access cannot convert between f32 and uint8', vector({ ...inParts(BYTES, 4), count: 1 })],
      ['a lane cannot hold 1 parts of float32', vector(inParts(INPUT, 1))],
      ['a lane cannot hold 2 parts of bfloat16', vector(inParts(HALVES, 2))],
      ['a lane cannot hold 2 parts of int32', vector(inParts(POSITIONS, 2))],
      ['a lane cannot hold 8 parts of uint8', vector(inParts(BYTES, 8))],
      ['load cannot be () -> i32', vector({ ...inParts(POSITIONS, 1), type: 'i32' })],
      ['an access touches 0 lanes', [store(OUTPUT, real, 0)]],
      ['an access touches 3 lanes', vector({ kind: 'load', type: 'f32', from: INPUT, count: 3 })],
    ]));

  describe('on vectors', () =>
    each([
      ['i32 is used as f32', [declare(variable('v', 'f32'), whole)]],
      ['apply is an operand', vector(apply('f32', 'neg', apply('f32', 'neg', real)))],
      ['0.5 is not an i32', vector({ ...whole, value: 0.5 })],
      ['2147483648 is not an i32', vector({ ...whole, value: 2 ** 31 })],
      ['constant cannot be () -> f64', vector({ ...real, type: 'f64' })],
      ['bits cannot be () -> i32', vector({ kind: 'bits', type: 'i32', pattern: 1n })],
      ['parameter 0 is not of type f32', vector({ kind: 'realParameter', type: 'f32', index: 0 })],
      ['realParameter cannot be () -> i32', vector({ kind: 'realParameter', type: 'i32', index: 1 })],
      ['f32 is used as int', vector({ kind: 'fromInt', type: 'f32', value: real })],
      ['fromInt cannot be () -> mask', vector({ kind: 'fromInt', type: 'mask', value: 1 })],
      ['laneNumbers cannot be () -> mask', vector({ kind: 'laneNumbers', type: 'mask' })],
      ['load cannot be () -> f64', vector({ kind: 'load', type: 'f64', from: INPUT })],
      ['a shuffle picks 0', vector({ kind: 'shuffle', type: 'f32', args: [real, real], lanes: [0] })],
      ['a shuffle picks 0,4', vector({ kind: 'shuffle', type: 'f32', args: [real, real], lanes: [0, 4] })],
      [
        'shuffle cannot be (f32,i32) -> i32',
        vector({ kind: 'shuffle', type: 'i32', args: [real, whole], lanes: [0, 3] }),
      ],
      ['toReal cannot be (f32) -> f32', vector({ kind: 'toReal', type: 'f32', args: [real] })],
      ['add cannot be (f32) -> f32', vector(apply('f32', 'add', real))],
      ['add cannot be (i32,f32) -> f32', vector(apply('f32', 'add', whole, real))],
      ['sub cannot be (i32,i32) -> i32', vector(apply('i32', 'sub', whole, whole))],
      ['lt cannot be (f32,f32) -> f32', vector(apply('f32', 'lt', real, real))],
      ['select cannot be (mask,mask,mask) -> mask', vector(apply('mask', 'select', m, m, m))],
      ['shift cannot be (i32) -> i32', vector({ kind: 'shift', type: 'i32', by: 1, args: [whole] })],
      [
        'library cannot be (f32,f32,f32) -> f32',
        vector({ kind: 'library', type: 'f32', name: 'sin', args: [real, real, real] }),
      ],
      ['host cannot be (i32) -> f32', vector({ kind: 'host', type: 'f32', args: [whole] })],
    ]));
});

it('verifies the programs that tests lower through the public API', () => {
  const spec = { inputs: { x: [Float64Array.of(1, 2), 'i'] }, outputs: { y: { index: 'i' } } };
  expect([...runNest(spec, ({ x }) => 2 * x, { backend: 'js' }).y.data]).toEqual([2, 4]);

  // No printer minds a store to an input, so only the verifier can refuse this.
  const { store } = Builder.prototype;
  const faulty = vi.spyOn(Builder.prototype, 'store').mockImplementation(function (_, value) {
    store.call(this, INPUT, value);
  });
  onTestFinished(() => faulty.mockRestore());
  expect(() => runNest(spec, ({ x }) => 3 * x, { backend: 'js' })).toThrow(/an input is written/);
});
