/** `nestile/plan`: the mathematics of tiling, with no arrays and no I/O. */
export { NestError, type NestErrorCode } from '../nest/errors.ts';
export { closedForm, formatClosedForm, type Piece } from './closed-form.ts';
export { hblExponent, limitingLoops, optimalFamily, smallLoopExponent } from './exponents.ts';
export { type Split, splitNest } from './share.ts';
export { simulateCache } from './simulate.ts';
export { type BoundProof, type Certificate, type Schedule, solveTiling, type Tiling } from './solve.ts';
export type { ArrayLoops, NestShape, TilingSpec } from './spec.ts';
