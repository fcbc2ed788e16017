import type * as node from './blocks.ts';

/** Only files and ranks make stored arrays, and a browser has neither. */
export const compileInBlocks: typeof node.compileInBlocks = () => {
  throw new Error('a browser has no stored arrays');
};
