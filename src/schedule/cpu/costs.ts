/**
 * The measured costs that the CPU's scheduler weighs, in cycles of a core with two vector pipes.
 * They only rank choices, so they need not be exact.
 */
export const COSTS = {
  // Memory.
  /** The share of a cache that blocks may fill. The rest goes to conflicts, and to what streams through. */
  usable: 0.8,
  /** A run of adjacent bytes costs a partly used line, a page walk, and a prefetcher's start. */
  sources: {
    l2: { perByte: 1 / 40, perRun: 0 },
    l3: { perByte: 1 / 20, perRun: 12 },
    memory: { perByte: 1 / 10, perRun: 60 },
  },
  /** To write a line back, as a share of fetching it. */
  writeBack: 0.5,
  /** A prefetcher keeps up with about this many runs at once. */
  streams: 12,
  /** With the kernel's own prefetches the limit is the TLB, which holds a page for each run. */
  prefetchedStreams: 36,
  /** The bytes by which the kernel's own prefetches lead one of a few runs from memory. */
  streamAhead: 2048,

  // The micro-kernel.
  /** Of any arithmetic instruction. */
  operation: 0.5,
  /** For each lane. It is what makes such a nest worth more threads, and shorter chunks. */
  scalarLibraryCall: 30,
  /** Of an addition, which the next one into the same accumulator waits for. */
  latency: 4,
  /** For each node of a long body that no other copy of it keeps company. */
  drain: 0.6,
  /** To take some lanes from one more vector. */
  shuffle: 1.5,
  /** The same if they can stay in their places, with its load. */
  blend: 0.7,
  /** One level of a regular network of shuffles, for each vector. */
  unzip: 1,
  loopTrip: 0.3,
  loopStart: 4,
  /** With its addresses. */
  kernelCall: 25,
  /** To set one vector of accumulators aside, or to store one of results. */
  accumulator: 1,
  /** Two vector operands keep the load ports busier than a vector and a broadcast do. */
  twoVectorDrag: 1.12,
  load: 0.5,
  lineFromL2: 1.6,
  /** For each long row of an array that an element-wise tile runs along. */
  rowOfLines: 1.5,
  /** For each result that is stored apart from its neighbours. */
  scatter: 2,
  /** Added for a miss in L1 or the TLB. */
  scatterMiss: 2,
  /** AVX2 stores part of a vector in two pieces, by way of the stack. */
  raggedStore: 7,
  /** The bytes of a scatter's states that are as quick to update as one. */
  nearBins: 16_384,

  // Fusion.
  fusing: {
    /** Several phases take longer to compile. A nest must last a microsecond or so to repay that. */
    leastCycles: 4e3,
    /** A fused nest's estimate is discounted, since the unfused one leaves out the spills of a tile that does everything. */
    margin: 0.8,
    /** A computed block of this size needs no more loops to repay starting its phases. */
    filledWords: 4096,
  },

  // Rankings.
  /** For a term that beats the bound: a branch that was not foreseen, and its share of the selection. */
  candidate: 50,
  moveEntry: 4,

  // Packing.
  packElement: 1.3,
  packVector: 2.5,
  /** Added for the masked copy of a panel's rows. */
  packPanel: 3,
  /** To start a run. */
  packRun: 5,
  /** Added to each vector: packing has no arithmetic to hide a wait behind. */
  packWait: 1.5,
  /** Added for the same reason to each byte that L3 cannot hold. */
  packFarByte: 1 / 10,
  /** A factor for an input that is read once: in place, its wait for memory would hide behind the body. */
  packOnce: 1.5,

  // What a load adds when its operand is not packed.
  /** A user's vectors may straddle two lines, and strided ones defeat the prefetcher. */
  sequentialLoad: 0.1,
  stridedLoad: 0.3,
  /** Shared among the uses of a line, when a tile reads more rows than the prefetcher follows. */
  unfollowedLoad: 2,
  /** A line for single elements, shared among the rows if they lie along it. */
  elementLine: 0.8,
  /** For each use of an element, or of a vector, of another type. */
  conversion: 1,
  /** For a transposed vector that is spilled, or whose line has left L1 half used. */
  reload: 3,
  /** For each element of a ragged vector that is put together in memory. */
  gather: 6,

  // Threads and staging.
  /** A thread must be given about 8 µs of work. One that is asleep loses nothing, since the caller then takes its share. */
  threadStart: 25_000,
  /** A staged copy is made in the calling thread's cache, and must then be sent to the other cores. */
  sentByte: 1,
  /** Starting to copy a run takes as long as copying this many words. */
  copyStart: 200,
};
