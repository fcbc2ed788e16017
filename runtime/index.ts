export { NestError, type NestErrorCode } from '../src/nest/errors.ts';
export type { Data, ElementType, Precision, TypedArray } from '../src/nest/dtype.ts';
export type { RangeCounts } from '../src/nest/counts.ts';
export type {
  InputSpec,
  InputSpecs,
  InputValues,
  NestCallback,
  NestSpec,
  OutputSpec,
  Ranking,
  Reduce,
  TupleReduce,
} from '../src/nest/spec.ts';
export type { InputArray, NestArray, OutputArray } from '../src/nest/array-types.ts';
export type { Gradients, NestResults, Seeds } from '../src/nest/result-types.ts';
export { erf } from '../src/nest/erf.ts';
export { popcount } from '../src/nest/popcount.ts';
export { sum } from '../src/nest/sum.ts';
export type { LevelPlan, NestPlan } from '../src/report/nest-plan.ts';
export type { CompiledNest } from './api/compiled-nest.ts';
export { compileNest, gradNest, gradNestAsync, runNest, runNestAsync, runUntiled } from './api/entry.ts';
export { asNdarray, toArray, zeros } from './api/arrays.ts';
export type { AsyncRunOptions } from './api/options.ts';
export type { BackendName } from './backends/backend.ts';
export type { GradientOptions, RunOptions } from './compile/options.ts';
export type { Supervision } from './run/job.ts';
export { detectMachine, type Machine } from './api/machine.ts';
