import { allocate } from '../../src/nest/dtype.ts';
import type * as node from './buffers.ts';

export const allocateUncleared: typeof node.allocateUncleared = (type, length) => allocate(type, length);

export const copyRun: typeof node.copyRun = (source, at, target, place, count) =>
  target.set(source.subarray(at, at + count), place);
