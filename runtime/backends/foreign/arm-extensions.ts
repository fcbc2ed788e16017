/** Asks the system what an Arm processor has beyond NEON, since a program may not ask the processor. */
import type { Extension } from '../../../src/codegen/arm64/architecture.ts';

/** For each system: an entry of the auxiliary vector and its bit, a name for `sysctl`, and a feature's number. */
const NAMES = {
  dotprod: { linux: [16, 20], darwin: 'hw.optional.arm.FEAT_DotProd', win32: 43 },
  i8mm: { linux: [26, 13], darwin: 'hw.optional.arm.FEAT_I8MM', win32: 66 },
} as const satisfies Record<Extension, object>;

export function armExtensions(
  platform: NodeJS.Platform,
  systemFunction: (prototype: string) => (...args: unknown[]) => number | bigint,
): Extension[] {
  return (Object.keys(NAMES) as Extension[]).filter((extension) => {
    const { linux, darwin, win32 } = NAMES[extension];
    if (platform === 'win32') return systemFunction('int IsProcessorFeaturePresent(uint32_t)')(win32) !== 0;
    if (platform === 'linux') {
      const bits = systemFunction('unsigned long getauxval(unsigned long)')(linux[0]);
      return ((BigInt(bits) >> BigInt(linux[1])) & 1n) === 1n;
    }
    // A name that the system does not know leaves the answer as it was.
    const answer = new Int32Array(1);
    const ask = systemFunction('int sysctlbyname(const char *, void *, void *, void *, size_t)');
    ask(darwin, answer, BigUint64Array.of(4n), null, 0);
    return answer[0] !== 0;
  });
}
