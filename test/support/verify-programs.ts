/** Loaded before each test file, so that every program that any test lowers is verified. */
import { verify } from '../../src/ir/verify.ts';
import { Context } from '../../src/lower/context.ts';

const { program } = Context.prototype;

Context.prototype.program = function (frame) {
  const lowered = program.call(this, frame);
  verify(lowered);
  return lowered;
};
