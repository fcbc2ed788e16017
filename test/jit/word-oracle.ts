/** What each primitive on words computes, before it is wrapped to 32 bits. */
import { range, sum } from '../../src/nest/lists.ts';

function fieldsOf(word, bits, isSigned) {
  const atTop = range(32 / bits).map((i) => word << (32 - bits * (i + 1)));
  return atTop.map((field) => (isSigned ? field >> (32 - bits) : field >>> (32 - bits)));
}

const dot = (bits, isFirstSigned, isSecondSigned) => (total, a, b) => {
  const seconds = fieldsOf(b, bits, isSecondSigned);
  return total + sum(fieldsOf(a, bits, isFirstSigned).map((field, i) => field * seconds[i]));
};

const onShorts = (sign) => (a, b) => ((a + sign * b) & 0xffff) | (((a >> 16) + sign * (b >> 16)) << 16);

const WORD_OPERATIONS = {
  wordAdd: (a, b) => a + b,
  wordSub: (a, b) => a - b,
  wordMul: (a, b) => Math.imul(a, b),
  wordPopcount: (a) => sum(fieldsOf(a, 1, false)),
  wordShiftLeft: (a, by) => a << by,
  wordShiftRight: (a, by) => a >> by,
  wordShiftRightUnsigned: (a, by) => a >>> by,
  shortAdd: onShorts(1),
  shortSub: onShorts(-1),
  dotShorts: dot(16, true, true),
  dotMixedBytes: dot(8, false, true),
  dotSignedBytes: dot(8, true, true),
  dotUnsignedBytes: dot(8, false, false),
};

/** Those that a target with these dot products must have, each with its function. */
export function wordOperationsFor(dots) {
  return Object.entries(WORD_OPERATIONS).filter(
    ([op]) => op.startsWith('word') || dots.includes(op.startsWith('short') ? 'dotShorts' : op),
  );
}
