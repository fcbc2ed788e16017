/** What the GPU's scheduler assumes of a device for the sake of speed. */
export const COSTS = {
  /** Two warps: a smaller workgroup leaves lanes idle. */
  fullWorkgroup: 64,
  /** Enough invocations to occupy a large device, and the least terms that repay starting one. */
  fullDevice: 16384,
  termsPerPart: 64,
  /** One invocation merges a cell's partial results. */
  mostPartials: 4096,
  /** A register tile is 4 × 4, or less where its states would spill or its unrolled body would compile slowly. */
  registerSide: 4,
  stateWords: 32,
  unrolledNodes: 1024,
  /** Sizes along an array's contiguous loop are whole 64-byte lines. */
  lineWords: 16,
};
