import { expect, it } from 'vitest';
import { Builder } from '../../src/ir/builder.ts';

it('passes arguments by name, whatever order a call gives them in', () => {
  const code = new Builder('f32');
  let received;
  const types = { to: { buffer: 1 }, extents: ['int', 'int'], none: [], isFirst: 'int' };
  const callee = code.procedure('callee', types, (args) => (received = args));
  const to = { kind: 'buffer', buffer: 1 };
  const { body } = code.procedure('run', {}, () =>
    code.call(callee, { isFirst: 1, unused: 9, none: [], extents: [2, 3], to }),
  );
  expect(callee.arguments.map(({ name }) => name)).toEqual(['to0', 'extents1', 'extents2', 'isFirst3']);
  expect([received.to, ...received.extents, received.isFirst]).toEqual(callee.arguments);
  expect(received.to).toMatchObject({ type: 'pointer', buffer: 1 });
  expect(body[0].args).toEqual([to, 2, 3, 1]);
});
