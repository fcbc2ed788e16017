/*
 * Several threads launch on the pool at once, as Node's threads do, with and without working themselves.
 * The cells are plain integers, so ThreadSanitizer reports any launch that does not order its calls' memory.
 * It is compiled after the pool's own source. Prints the number of calls made.
 */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { CALLERS = 5, MOST_CALLS = 9, CORES = 3 };

static int launches;
static atomic_long calls_made;

static void increment(const double *parameters, void *const *buffers) {
  ((int *)buffers[0])[(int)parameters[0]]++;
  if (parameters[1] > 0) usleep(parameters[1]);
}

static void launch_and_check(unsigned *seed) {
  int calls = rand_r(seed) % (MOST_CALLS + 1);
  double parameters[MOST_CALLS][2];
  int *cells = malloc(MOST_CALLS * sizeof(int));
  for (int call = 0; call < MOST_CALLS; call++) {
    cells[call] = parameters[call][0] = call;
    parameters[call][1] = rand_r(seed) % 8 == 0 ? rand_r(seed) % 200 : 0;
  }
  void *buffers[] = {cells};
  if (!nestile_run(increment, parameters[0], 2, buffers, calls, CORES, rand_r(seed) % 2)) abort();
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
  take_lock();
  int count = workers;
  pthread_mutex_unlock(&lock);
  return count;
}

int main(int argc, char **argv) {
  launches = atoi(argv[argc - 1]);
  run_callers(CALLERS);
  int most_workers = count_workers();
  /* Every worker retires, and the pool starts again from nothing. */
  while (count_workers() > 0) usleep(10000);
  run_callers(1);
  printf("{ \"calls\": %ld, \"workers\": %d }\n", (long)calls_made, most_workers);
  return 0;
}
