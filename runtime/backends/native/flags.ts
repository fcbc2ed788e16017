/** The compiler's flags. They are part of every cache key, so a change here needs no other. */

const CODE_FLAGS = [
  '-O2',
  // Only the multiply-adds that the program asks for are fused. Never add -ffast-math: NaN and -0 must survive.
  '-ffp-contract=off',
  // Lets a square root be one instruction.
  '-fno-math-errno',
  // Scratch memory is read and written as several types.
  '-fno-strict-aliasing',
];

export const LIBRARY_FLAGS = ['-fPIC', '-shared'];

/** These follow the source file. */
export const LINK_FLAGS = ['-lm', '-pthread'];

/** `cpuFlags` choose the instruction set. They come last, so that they can also override the others. */
export function codeFlags(cpuFlags: readonly string[] = flagsForThisCpu()): string[] {
  return [...CODE_FLAGS, ...cpuFlags];
}

function flagsForThisCpu(): string[] {
  if (process.arch === 'x64') return ['-march=native'];
  // Apple's compiler assumes an Apple core already, and its older versions refuse the flag.
  return process.platform === 'darwin' ? [] : ['-mcpu=native'];
}
