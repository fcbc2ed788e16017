export { NestError, type NestErrorCode } from '../src/nest/errors.ts';
export type { Data, ElementType, Precision, TypedArray } from '../src/nest/dtype.ts';
export type { RangeCounts } from '../src/nest/counts.ts';
export type {
  InputSpec,
  InputSpecs,
  InputValues,
  NestArray,
  NestCallback,
  NestResults,
  NestSpec,
  OutputSpec,
  Ranking,
  Reduce,
} from '../src/nest/spec.ts';
export type { CompiledNest, LevelPlan, NestPlan } from './api/types.ts';
export { asNdarray, compileNest, runNest, runNestAsync, runUntiled } from './api/entry.ts';
export type { AsyncRunOptions, BackendName, RunOptions, Supervision } from './api/options.ts';
export { zeros } from './api/zeros.ts';
export { detectMachine, type Machine } from './api/machine.ts';
