/** How long a sum may grow before its rounding errors would show. */

/** The most terms that one accumulator adds up before its sum is set aside. */
export const LONGEST_CHAIN = 1024;
/** Past this many terms, the f32 sums of blocks are added with their errors carried. */
export const LONGEST_PLAIN_F32_SUM = 2 ** 15;
