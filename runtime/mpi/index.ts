export type { BlockPlacement } from './distribute.ts';
export type { DistributedArray } from './distributed.ts';
export type { WorldOptions } from './options.ts';
export type { RunReport } from './run.ts';
export { connect, type World } from './world.ts';
