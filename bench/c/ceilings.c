/* What the machine can do at best: fused multiply-adds from registers, and streams through memory. */
#include <pthread.h>
#include <stddef.h>

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

/* Enough independent chains to fill the FMA units, and few enough to stay in registers. */
#if defined(__aarch64__)
#define CHAINS 24
#else
#define CHAINS 12
#endif

typedef float floats __attribute__((vector_size(VECTOR_BYTES)));
typedef double doubles __attribute__((vector_size(VECTOR_BYTES)));

/* One thread's part of a job: `count` steps or elements, from `start`. */
typedef struct {
  size_t start, count, passes;
  const float *x, *y;
  float *z;
  double factor, total;
} part;

/* Gives the sum of the parts' totals. `job.count` is a multiple of `threads`. */
static double share_out(void *(*work)(void *), part job, int threads) {
  pthread_t ids[threads];
  part parts[threads];
  job.count /= threads;
  for (int t = 0; t < threads; t++, job.start += job.count) parts[t] = job;
  for (int t = 1; t < threads; t++) pthread_create(&ids[t], NULL, work, &parts[t]);
  work(&parts[0]);
  double total = parts[0].total;
  for (int t = 1; t < threads; t++) {
    pthread_join(ids[t], NULL);
    total += parts[t].total;
  }
  return total;
}

/* Each lane repeats s = s * factor + 1. With a factor of 1, the total counts the multiply-adds. */
#define MULTIPLY_ADDS(name, vector, real)                                                       \
  static void *name(void *argument) {                                                           \
    part *p = argument;                                                                         \
    const int lanes = sizeof(vector) / sizeof(real);                                            \
    const vector factor = (vector){0} + (real)p->factor;                                        \
    vector sums[CHAINS];                                                                        \
    for (int c = 0; c < CHAINS; c++) sums[c] = factor * (real)c;                                \
    for (size_t step = p->count / (CHAINS * lanes); step > 0; step--) {                         \
      _Pragma("GCC unroll 24") for (int c = 0; c < CHAINS; c++) sums[c] = sums[c] * factor + 1; \
    }                                                                                           \
    for (int c = 0; c < CHAINS; c++) {                                                          \
      const vector sum = sums[c];                                                               \
      for (int lane = 0; lane < lanes; lane++) p->total += sum[lane] - c;                       \
    }                                                                                           \
    return NULL;                                                                                \
  }

MULTIPLY_ADDS(in_float32, floats, float)
MULTIPLY_ADDS(in_float64, doubles, double)

double multiply_adds(size_t count, int wide, double factor, int threads) {
  return share_out(wide ? in_float64 : in_float32, (part){.count = count, .factor = factor}, threads);
}

/* Several streams at once keep more loads in flight than one does. */
#define STREAMS 4
#define BLOCK 1024

static void *sum_part(void *argument) {
  part *p = argument;
  const size_t length = p->count / STREAMS;
  const float *x = p->x + p->start;
  for (size_t pass = 0; pass < p->passes; pass++) {
    for (size_t block = 0; block < length; block += BLOCK) {
      float sum = 0;
      for (size_t i = block; i < block + BLOCK; i++) {
        for (int s = 0; s < STREAMS; s++) sum += x[s * length + i];
      }
      p->total += sum;
    }
  }
  return NULL;
}

/* `count` is a multiple of threads * STREAMS * BLOCK. */
double stream_sum(const float *x, size_t count, size_t passes, int threads) {
  return share_out(sum_part, (part){.count = count, .passes = passes, .x = x}, threads);
}

static void *add_part(void *argument) {
  part *p = argument;
  const float *restrict x = p->x + p->start, *restrict y = p->y + p->start;
  float *restrict z = p->z + p->start;
  for (size_t i = 0, count = p->count; i < count; i++) z[i] = x[i] + y[i];
  return NULL;
}

void stream_add(const float *x, const float *y, float *z, size_t count, int threads) {
  share_out(add_part, (part){.count = count, .x = x, .y = y, .z = z}, threads);
}
