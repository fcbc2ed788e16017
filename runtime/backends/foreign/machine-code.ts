/** What machine code this process can run, and loading it. */
import { arm64 } from '../../../src/codegen/arm64/architecture.ts';
import type { Architecture } from '../../../src/codegen/machine/architecture.ts';
import { compileInSteps, compileToMachineCode } from '../../../src/codegen/machine/compile.ts';
import { assemble } from '../../../src/codegen/machine/lines.ts';
import { x64 } from '../../../src/codegen/x64/architecture.ts';
import { type Convention, SYSTEM_V, WINDOWS } from '../../../src/codegen/x64/conventions.ts';
import { type Ask, extensionsOf, queryFunction, widestVectors } from '../../../src/codegen/x64/features.ts';
import type { Program } from '../../../src/ir/program.ts';
import { describe } from '../../../src/nest/errors.ts';
import { executableMemory } from '../../host/executable-memory.ts';
import { functionAt, systemAddress, systemFunction } from '../../host/koffi.ts';
import { PAUSE, type Task } from '../../host/task.ts';
import { armExtensions } from './arm-extensions.ts';
import type { LoadedCode } from './kernel.ts';

/** The values of NESTILE_MAX_ISA, narrowest first. */
const LIMITS = ['none', 'neon', 'avx2', 'avx512'];

/** Half of the smallest stack that a kernel may be called on, which is a thread's on Windows. */
const MOST_STACK_BYTES = 2 ** 19;

export interface Processor {
  /** Absent if it has none of the vectors that kernels need, or none that may be used. */
  readonly forKernels: Architecture | undefined;
  readonly forInts: Architecture;
}

/** Throws, with a clause that says why, unless code that is placed in memory can be run. */
export function* findProcessor(env: NodeJS.ProcessEnv): Task<Processor> {
  const { platform, arch } = process;
  const limit = env.NESTILE_MAX_ISA || 'avx512';
  if (!LIMITS.includes(limit))
    throw new Error(`NESTILE_MAX_ISA is ${describe(limit)}, and not one of ${LIMITS.join(', ')}`);
  if (limit === 'none') throw new Error("NESTILE_MAX_ISA is 'none'");
  if (!['linux', 'darwin', 'win32'].includes(platform) || !['x64', 'arm64'].includes(arch))
    throw new Error(
      `it runs on Linux, macOS and Windows, on x64 and arm64, and this is ${platform} on ${arch}`,
    );

  // One step loads koffi, and the next the code generator.
  executableMemory();
  yield PAUSE;
  if (arch === 'arm64') {
    const architecture = arm64(armExtensions(platform, systemFunction));
    // No code need run to ask such a processor, but the system may yet refuse the memory.
    withCode(new Uint8Array(4), () => {});
    return { forKernels: architecture, forInts: architecture };
  }
  const convention = platform === 'win32' ? WINDOWS : SYSTEM_V;
  const ask = askingBy(convention);
  const found = widestVectors(ask);
  const vectors = limit === 'neon' ? undefined : found && (limit === 'avx2' ? limit : found);
  const forKernels = vectors && x64(vectors, convention, extensionsOf(ask, vectors));
  return { forKernels, forInts: x64(undefined, convention) };
}

function askingBy(convention: Convention): Ask {
  return (query, leaf, subleaf = 0) => {
    const words = Uint32Array.of(leaf, subleaf, 0, 0);
    withCode(assemble([], queryFunction(query, convention)), (address) => functionAt(address)(words, null));
    return words;
  };
}

function withCode(code: Uint8Array, use: (address: bigint) => void): void {
  const address = executableMemory().place(code);
  use(address);
  executableMemory().free(address, code.length);
}

const placed = new FinalizationRegistry<readonly [address: bigint, bytes: number]>((pages) =>
  executableMemory().free(...pages),
);

/** The code is freed once its `entry` has been collected. */
export function* loadMachineCode(program: Program, architecture: Architecture): Task<LoadedCode> {
  const steps = compileInSteps(program, architecture, libraryAddress);
  let step = steps.next();
  for (; !step.done; step = steps.next()) yield PAUSE;
  const { bytes, entry: offset, stackBytes } = step.value;
  if (stackBytes > MOST_STACK_BYTES) throw new Error(`it needs ${stackBytes} bytes of stack`);
  const start = executableMemory().place(bytes);
  const address = start + BigInt(offset);
  const entry = functionAt(address);
  placed.register(entry, [start, bytes.length]);
  return { entry, address };
}

/** It is compiled anew, since few kernels are ever read and the lines take far more memory than the code. */
export function listMachineCode(program: Program, architecture: Architecture): string {
  return compileToMachineCode(program, architecture, libraryAddress).listing();
}

function libraryAddress(name: string): number {
  return Number(systemAddress(name));
}
