/** The thread pool's C. One copy serves the whole process: every Node thread, and every overlapping launch. */
export const POOL_SOURCE = `
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

enum {
  /* About what waking a sleeping thread costs, so spinning at most doubles the cost of a wait. */
  SPIN_NANOSECONDS = 50000,
  /* A worker that has had nothing to do for this long ends. */
  IDLE_SECONDS = 5,
  /* Address space, not memory. The default is as little as 128 KiB on some systems. */
  STACK_BYTES = 8 << 20,
};

typedef void Entry(const double *parameters, void *const *buffers);

/* One launch. It lives on its caller's stack, so nobody may touch it once it is done. */
typedef struct Job {
  Entry *entry;
  const double *parameters;
  void *const *buffers;
  int parameter_count, calls;
  atomic_int next_call, done;
  /* The lock guards the rest. A job is in the queue for as long as it has seats. */
  int seats;   /* how many more threads may join */
  int members; /* how many are working on it */
  struct Job *next;
} Job;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t seat_offered = PTHREAD_COND_INITIALIZER, job_done = PTHREAD_COND_INITIALIZER;
/* These change only under the lock. Spinning workers read all_seats without it. */
static Job *queue;
static atomic_int all_seats;
static int workers, busy_workers, sleeping_workers;

static int64_t nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

static void relax(void) {
#if defined(__x86_64__)
  __asm__ volatile("pause");
#else
  __asm__ volatile("isb");
#endif
}

/*
 * Whether the flag was raised before the deadline. An idle worker gives way, because it may be on the very core
 * that its next job must come from. A caller does not: it would lose a whole time slice to any other process.
 */
static bool spin_for(atomic_int *flag, int64_t deadline, bool give_way) {
  while (!atomic_load_explicit(flag, memory_order_acquire)) {
    if (nanoseconds() > deadline) return false;
    if (give_way) sched_yield();
    else relax();
  }
  return true;
}

/* The lock is only ever held for a moment, and sleeping on it would cost more than a small launch. */
static void take_lock(void) {
  for (int tries = 0; tries < 100; tries++) {
    if (pthread_mutex_trylock(&lock) == 0) return;
    relax();
  }
  pthread_mutex_lock(&lock);
}

/* The link that points to a job in the queue, or with NULL the queue's end. */
static Job **link_to(Job *job) {
  Job **link = &queue;
  while (*link != job) link = &(*link)->next;
  return link;
}

static void remove_seats(Job *job, int count) {
  if (count == 0) return;
  all_seats -= count;
  job->seats -= count;
  if (job->seats == 0) *link_to(job) = job->next;
}

/* Makes calls until none is left to claim. The thread is a member, and holds the lock before and after. */
static void work_on(Job *job) {
  pthread_mutex_unlock(&lock);
  for (int call; (call = atomic_fetch_add_explicit(&job->next_call, 1, memory_order_relaxed)) < job->calls;)
    job->entry(job->parameters + (ptrdiff_t)call * job->parameter_count, job->buffers);
  take_lock();
  remove_seats(job, job->seats);
  if (--job->members > 0) return;
  atomic_store_explicit(&job->done, 1, memory_order_release);
  pthread_cond_broadcast(&job_done);
}

/* Whether a job came before the worker's time ran out. The lock is held before and after. */
static bool await_job(void) {
  for (;;) {
    int64_t deadline = nanoseconds() + SPIN_NANOSECONDS;
    while (!queue && nanoseconds() < deadline) {
      pthread_mutex_unlock(&lock);
      spin_for(&all_seats, deadline, true);
      take_lock();
    }
    if (queue) return true;

    struct timespec retirement;
    clock_gettime(CLOCK_REALTIME, &retirement);
    retirement.tv_sec += IDLE_SECONDS;
    sleeping_workers++;
    bool timed_out = pthread_cond_timedwait(&seat_offered, &lock, &retirement) != 0;
    sleeping_workers--;
    /* A worker that was woken too late for one job spins again, and so is in time for the next. */
    if (timed_out) return queue != NULL;
  }
}

static void *run_worker(void *unused) {
  take_lock();
  while (await_job()) {
    Job *job = queue;
    remove_seats(job, 1);
    job->members++;
    busy_workers++;
    work_on(job);
    busy_workers--;
  }
  workers--;
  pthread_mutex_unlock(&lock);
  return unused;
}

/* A worker inherits a mask that blocks every signal, so that Node's handlers never run on it. */
static bool start_worker(void) {
  pthread_attr_t attributes;
  if (pthread_attr_init(&attributes) != 0) return false;
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  sigset_t every_signal, old_mask;
  sigfillset(&every_signal);
  pthread_sigmask(SIG_SETMASK, &every_signal, &old_mask);
  pthread_t thread;
  bool started = pthread_create(&thread, &attributes, run_worker, NULL) == 0;
  pthread_sigmask(SIG_SETMASK, &old_mask, NULL);
  pthread_attr_destroy(&attributes);
  return started;
}

/* Queues a job, and finds a worker for each seat: a spinning one, else a sleeping one, else a new one. */
static void offer(Job *job, int most_workers) {
  *link_to(NULL) = job;
  all_seats += job->seats;
  int unfilled = all_seats - (workers - busy_workers - sleeping_workers);
  for (int woken = 0; woken < unfilled && woken < sleeping_workers; woken++) pthread_cond_signal(&seat_offered);
  while (workers - busy_workers < all_seats && workers < most_workers && start_worker()) workers++;
}

static void await_done(Job *job, bool spin) {
  if (spin && spin_for(&job->done, nanoseconds() + SPIN_NANOSECONDS, false)) return;
  take_lock();
  while (!job->done) pthread_cond_wait(&job_done, &lock);
  pthread_mutex_unlock(&lock);
}

/*
 * Makes every call, and returns when all have returned. Launches share one worker for each core, and the pool grows
 * beyond that only for a launch with more calls. Returns false, with nothing done, if the caller does not work and
 * no worker can be started.
 */
bool nestile_run(Entry *entry, const double *parameters, int parameter_count, void *const *buffers, int calls,
                 int cores, bool caller_works) {
  if (calls == 0) return true;
  Job job = {.entry = entry, .parameters = parameters, .buffers = buffers, .parameter_count = parameter_count,
             .calls = calls, .seats = calls - caller_works, .members = caller_works};
  take_lock();
  if (job.seats > 0) offer(&job, job.seats > cores ? job.seats : cores);
  bool staffed = caller_works || workers > 0;
  if (!staffed) remove_seats(&job, job.seats);
  if (caller_works) work_on(&job);
  pthread_mutex_unlock(&lock);
  if (staffed) await_done(&job, caller_works);
  return staffed;
}
`;
