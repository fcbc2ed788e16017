/** The ways of building generated code that the checks cover, on an x86-64 Linux machine. */
import { execFileSync } from 'node:child_process';
import { codeFlags } from '../../../runtime/backends/native/flags.ts';

const UNDEFINED = ['-fsanitize=undefined,float-cast-overflow', '-fno-sanitize-recover=all'];
const CPUS = { SSE2: '-march=x86-64', AVX2: '-march=haswell', 'this CPU': '-march=native' };
const COMPILERS = ['gcc', 'clang'];

/** Older sanitizer runtimes fail at random under the address randomisation of newer kernels. */
const FIXED_ADDRESSES = ['setarch', '--addr-no-randomize'];

const X86 = COMPILERS.flatMap((compiler) =>
  Object.entries(CPUS).map(([cpu, flag]) => ({
    name: `${compiler} for ${cpu}`,
    compiler,
    flags: [flag],
    launcher: [],
  })),
);

const AARCH64 = [
  { name: 'gcc for aarch64', compiler: 'aarch64-linux-gnu-gcc', flags: ['-static'] },
  { name: 'clang for aarch64', compiler: 'clang', flags: ['--target=aarch64-linux-gnu', '-static'] },
].map((build) => ({ ...build, launcher: ['qemu-aarch64'] }));

const addressChecked = X86.map(({ name, compiler, flags }) => ({
  name: `${name} under ASan and UBSan`,
  compiler,
  flags: codeFlags([...flags, '-O1', '-fsanitize=address', ...UNDEFINED]),
  launcher: FIXED_ADDRESSES,
  placements: ['malloc'],
}));

/** The flags that users get. Guard pages also catch the masked loads and stores, which ASan does not see. */
const guarded = [...X86, ...AARCH64].map((build) => ({
  ...build,
  name: `${build.name} between guard pages`,
  flags: codeFlags(build.flags),
  placements: ['before', 'after'],
}));

export const RACE_CHECKED = COMPILERS.map((compiler) => ({
  name: `${compiler} under TSan`,
  compiler,
  flags: codeFlags([CPUS['this CPU'], '-O1', '-fsanitize=thread']),
  launcher: FIXED_ADDRESSES,
  placements: ['malloc'],
}));

export const BUILDS = [...addressChecked, ...guarded, ...RACE_CHECKED];

export function compileWith({ compiler, flags }, args) {
  execFileSync(compiler, [...flags, ...args], { stdio: 'pipe', timeout: 600_000 });
}

/** Returns the program's output. A sanitizer's report ends the program, and is thrown. */
export function runWith({ launcher }, words, input) {
  const [program, ...args] = [...launcher, ...words];
  const env = {
    ...process.env,
    ASAN_OPTIONS: 'detect_leaks=0',
    TSAN_OPTIONS: 'halt_on_error=1:atexit_sleep_ms=0',
  };
  return execFileSync(program, args, { input, env, stdio: 'pipe', timeout: 600_000, maxBuffer: 2 ** 30 });
}
