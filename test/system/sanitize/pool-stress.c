/*
 * Several threads launch on the pool at once, as Node's threads do, with and without working themselves.
 * The cells are plain integers, so ThreadSanitizer reports any launch that does not order its calls' memory.
 * It is compiled after the pool's program, as C, and the layout of its records. Prints the number of calls made.
 */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { CALLERS = 5, MOST_CALLS = 9, CORES = 3 };

static index_t pool[POOL_words];
static int launches;
static atomic_long calls_made;

static void set_up_pool(void) {
  *(double *)&pool[POOL_workerParameters] = (index_t)pool;
  pool[POOL_entry] = (index_t)nestile_entry;
  pool[POOL_ticksInASecond] = 1000000000;
  SET_FUNCTIONS;
  pthread_attr_init((pthread_attr_t *)&pool[POOL_threadAttributes]);
  pthread_attr_setdetachstate((pthread_attr_t *)&pool[POOL_threadAttributes], PTHREAD_CREATE_DETACHED);
}

static void increment(const double *parameters, void *const *buffers) {
  ((int *)buffers[0])[(int)parameters[0]]++;
  if (parameters[1] > 0) usleep(parameters[1]);
}

static void launch_and_check(unsigned *seed) {
  int calls = 1 + rand_r(seed) % MOST_CALLS;
  double parameters[MOST_CALLS][2];
  int *cells = malloc(MOST_CALLS * sizeof(int));
  for (int call = 0; call < MOST_CALLS; call++) {
    cells[call] = parameters[call][0] = call;
    parameters[call][1] = rand_r(seed) % 8 == 0 ? rand_r(seed) % 200 : 0;
  }
  void *buffers[] = {cells};
  /* It is freed at once, so a thread that touches a finished job is reported too. */
  index_t *job = calloc(JOB_words, sizeof(index_t));
  job[JOB_entry] = (index_t)increment;
  job[JOB_parameters] = (index_t)parameters;
  job[JOB_parameterBytes] = sizeof parameters[0];
  job[JOB_buffers] = (index_t)buffers;
  job[JOB_unclaimed] = job[JOB_unfinished] = calls;
  job[JOB_callerWorks] = rand_r(seed) % 2;
  job[JOB_mostWorkers] = calls > CORES ? calls : CORES;
  nestile_entry((double[]){(index_t)pool, (index_t)job}, NULL);
  free(job);
  for (int call = 0; call < MOST_CALLS; call++)
    if (cells[call] != call + (call < calls)) abort();
  free(cells);
  calls_made += calls;
}

/* Pauses of every length catch the workers spinning, falling asleep and asleep. */
static void *run_caller(void *seed) {
  for (int launch = 0; launch < launches; launch++) {
    launch_and_check(seed);
    if (rand_r(seed) % 4 == 0) usleep(rand_r(seed) % 300);
  }
  return NULL;
}

static void run_callers(int count) {
  pthread_t callers[CALLERS];
  unsigned seeds[CALLERS];
  for (int i = 0; i < count; i++) {
    seeds[i] = i;
    if (pthread_create(&callers[i], NULL, run_caller, &seeds[i]) != 0) abort();
  }
  for (int i = 0; i < count; i++) pthread_join(callers[i], NULL);
}

static int count_workers(void) {
  return __atomic_load_n(&pool[POOL_workers], __ATOMIC_RELAXED);
}

int main(int argc, char **argv) {
  launches = atoi(argv[argc - 1]);
  set_up_pool();
  run_callers(CALLERS);
  int most_workers = count_workers();
  /* Every worker retires, and the pool starts again from nothing. */
  while (count_workers() > 0) usleep(10000);
  run_callers(1);
  printf("{ \"calls\": %ld, \"workers\": %d }\n", (long)calls_made, most_workers);
  return 0;
}
