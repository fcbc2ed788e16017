/** Asks the compiler what it builds for. The answer is a library, so it also proves that code links and loads. */
import type { DotPrimitive } from '../../../src/body/graph.ts';
import { DOT_CONDITIONS } from '../../../src/codegen/c/words.ts';
import type { Target } from '../../../src/schedule/cpu/target.ts';
import { NestError } from '../../../src/nest/errors.ts';
import type { Task } from '../../host/task.ts';
import type { Toolchain } from './toolchain.ts';

const DOTS = Object.keys(DOT_CONDITIONS) as DotPrimitive[];

export const PROBE_SOURCE = `
#include <math.h>
#include <stdint.h>

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "fast-math changes results: take it out of CC and NESTILE_CFLAGS"
#endif

#if !defined(__clang__) && __GNUC__ < 9
#error "GCC 9 or later is needed"
#endif

/* The newest builtin that kernels need, for a compiler whose version says too little. */
typedef float floats __attribute__((vector_size(16)));
typedef int32_t ints __attribute__((vector_size(16)));
floats nestile_convert(ints whole) { return __builtin_convertvector(whole, floats); }

#if defined(__AVX512F__) && defined(__AVX512DQ__) && defined(__AVX512VL__) && defined(__AVX512BW__)
enum { VECTOR_BYTES = 64, REGISTERS = 32 };
#define CPU_RUNS_IT (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
#elif defined(__AVX2__)
enum { VECTOR_BYTES = 32, REGISTERS = 16 };
#define CPU_RUNS_IT __builtin_cpu_supports("avx2")
#elif defined(__x86_64__)
enum { VECTOR_BYTES = 16, REGISTERS = 16 };
#define CPU_RUNS_IT 1
#elif defined(__aarch64__) && defined(__ARM_NEON)
enum { VECTOR_BYTES = 16, REGISTERS = 32 };
#define CPU_RUNS_IT 1
#else
#error "neither SSE2 nor NEON is enabled"
#endif

/* A bit for each dot product. */
enum { DOTS = 0
${DOTS.map((dot, bit) => `#if ${DOT_CONDITIONS[dot]}\n  | 1 << ${bit}\n#endif`).join('\n')}
};

const int32_t nestile_target[] = {VECTOR_BYTES, REGISTERS, DOTS};

int32_t nestile_target_field(int32_t index) { return nestile_target[index]; }
int32_t nestile_cpu_runs_target(void) { return CPU_RUNS_IT; }
`;

/** Reads the fields of `nestile_target`. */
export function targetFrom([vectorBytes, registers, dots]: readonly number[]): Target {
  // With no register to spare, GCC loads each column of a tile again for every row, and runs at three quarters the speed.
  return { vectorBytes, registers, spareRegisters: 1, dots: DOTS.filter((_, bit) => (dots >> bit) & 1) };
}

export function* probeTarget(toolchain: Toolchain): Task<Target> {
  const library = yield* toolchain.load(PROBE_SOURCE, (loaded) => loaded);
  if (!library.func('int32_t nestile_cpu_runs_target(void)')()) {
    const message =
      'The C compiler is set to use instructions that this CPU lacks. Change or unset NESTILE_CFLAGS.';
    throw new NestError('BACKEND_UNAVAILABLE', message);
  }
  const field = library.func('int32_t nestile_target_field(int32_t)');
  return targetFrom([field(0), field(1), field(2)]);
}
