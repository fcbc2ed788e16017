/** Writes the frames from which a module's calls take their arguments. */
import { WORD_BYTES } from '../../../src/codegen/wasm/frame.ts';
import type { TypedArray } from '../../../src/nest/dtype.ts';
import type { Launch } from '../backend.ts';
import { borrow } from './memory.ts';

/** The frames of a launch, one after another, in borrowed memory. */
export interface Frames {
  readonly memory: TypedArray;
  readonly count: number;
  readonly bytesEach: number;
}

export function writeFrames({ buffers, calls, parameters }: Launch, parameterCount: number): Frames {
  const words = buffers.length + parameterCount;
  const memory = borrow('float64', calls * words);
  for (let index = 0, at = 0; index < calls; index++) {
    for (const buffer of buffers) memory[at++] = (buffer as TypedArray).byteOffset;
    for (let i = 0; i < parameterCount; i++) memory[at++] = parameters[index * parameterCount + i];
  }
  return { memory, count: calls, bytesEach: words * WORD_BYTES };
}

export function frameAddress({ memory, bytesEach }: Frames, index: number): number {
  return memory.byteOffset + index * bytesEach;
}
