/*
 * Runs one launch of a kernel outside Node, with every buffer at its exact size.
 *
 * Standard input: the numbers of calls, parameters and buffers; the parameters; then for each buffer its size, its
 * alignment and its bytes. Numbers are doubles. Standard output: each buffer's bytes afterwards.
 */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

typedef void Entry(const double *parameters, void *const *buffers);
Entry nestile_entry;
static void **buffers;

static void *make_call(void *parameters) {
  nestile_entry(parameters, buffers);
  return NULL;
}

/* Where there is no AddressSanitizer, a forbidden page lies against one end of each buffer. */
static enum { MALLOC, GUARD_BEFORE, GUARD_AFTER } placement;

static void require(bool condition, const char *what) {
  if (condition) return;
  fprintf(stderr, "driver: cannot %s\n", what);
  exit(2);
}

static void *place(size_t size, size_t alignment) {
  if (placement == MALLOC) {
    void *memory;
    require(posix_memalign(&memory, alignment < sizeof(void *) ? sizeof(void *) : alignment, size) == 0, "allocate");
    return memory;
  }
  size_t page = sysconf(_SC_PAGESIZE), room = (size / page + 1) * page;
  char *region = mmap(NULL, room + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  require(region != MAP_FAILED && mprotect(region + page, room, PROT_READ | PROT_WRITE) == 0, "map memory");
  return region + page + (placement == GUARD_AFTER ? (room - size) / alignment * alignment : 0);
}

static size_t read_number(void) {
  double number;
  require(fread(&number, sizeof number, 1, stdin) == 1, "read a number");
  return (size_t)number;
}

static void *read_bytes(size_t size, size_t alignment) {
  void *bytes = place(size, alignment);
  require(fread(bytes, 1, size, stdin) == size, "read a buffer");
  return bytes;
}

int main(int argc, char **argv) {
  require(argc == 2, "run without a placement");
  placement = strcmp(argv[1], "before") == 0 ? GUARD_BEFORE : strcmp(argv[1], "after") == 0 ? GUARD_AFTER : MALLOC;

  size_t calls = read_number(), parameter_count = read_number(), buffer_count = read_number();
  double *parameters = read_bytes(calls * parameter_count * sizeof(double), sizeof(double));
  buffers = place(buffer_count * sizeof(void *), sizeof(void *));
  size_t sizes[buffer_count];
  for (size_t i = 0; i < buffer_count; i++) {
    sizes[i] = read_number();
    buffers[i] = read_bytes(sizes[i], read_number());
  }

  pthread_t threads[calls + 1];
  for (size_t i = 0; i < calls; i++)
    require(pthread_create(&threads[i], NULL, make_call, parameters + i * parameter_count) == 0, "start a thread");
  for (size_t i = 0; i < calls; i++) pthread_join(threads[i], NULL);

  for (size_t i = 0; i < buffer_count; i++) require(fwrite(buffers[i], 1, sizes[i], stdout) == sizes[i], "write");
  return 0;
}
