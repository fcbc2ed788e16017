/*
 * Times ScaLAPACK's pdgemm: pdgemm <i> <j> <k> <calls> <cells> <tuning>...
 * <cells> lists row-major cells of the result, with commas. A <tuning> is "grid rows,block,panel".
 * For each tuning, every rank prints a line of JSON with each call's seconds and the values of those cells.
 */
#include <math.h>
#include <mpi.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/* ScaLAPACK installs no header. */
void Cblacs_get(int, int, int *);
void Cblacs_gridinit(int *, const char *, int, int);
void Cblacs_gridinfo(int, int *, int *, int *, int *);
void Cblacs_gridexit(int);
int numroc_(int *, int *, int *, int *, int *);
void descinit_(int *, int *, int *, int *, int *, int *, int *, int *, int *, int *);
void pdelget_(const char *, const char *, double *, double *, int *, int *, int *, size_t, size_t);
void pdgemm_(const char *, const char *, int *, int *, int *, double *, double *, int *, int *, int *, double *,
             int *, int *, int *, double *, double *, int *, int *, int *);

static int panel;

/* Replaces the library's own, which sites are meant to tune. It is the width of the panels that pdgemm hands to dgemm. */
int pilaenv_(int *context, const char *precision) { return panel; }

/* The same as in problems.ts. */
static double element(uint32_t operand, uint32_t row, uint32_t column) {
  uint32_t bits = (2 * row + operand + 1) * 0x9e3779b1u ^ (column + 1) * 0x85ebca6bu;
  bits = (bits ^ bits >> 15) * 0xc2b2ae35u;
  return (int32_t)(bits ^ bits >> 13) / 2147483648.0;
}

typedef struct {
  double *data;
  int descriptor[9];
} Matrix;

enum { A, B, RESULT };

/* Block-cyclic. A result starts as NaN, so that a cell that is never written fails the check. */
static Matrix distribute(int context, int operand, int rows, int columns, int block) {
  int gridRows, gridColumns, gridRow, gridColumn, zero = 0, info;
  Cblacs_gridinfo(context, &gridRows, &gridColumns, &gridRow, &gridColumn);
  int height = numroc_(&rows, &block, &gridRow, &zero, &gridRows);
  int width = numroc_(&columns, &block, &gridColumn, &zero, &gridColumns);
  int stride = height > 0 ? height : 1;
  Matrix matrix;
  descinit_(matrix.descriptor, &rows, &columns, &block, &block, &zero, &zero, &context, &stride, &info);
  if (info != 0 || posix_memalign((void **)&matrix.data, 64, sizeof(double) * stride * width) != 0)
    MPI_Abort(MPI_COMM_WORLD, 1);
  for (int x = 0; x < width; x++) {
    int column = (x / block * gridColumns + gridColumn) * block + x % block;
    for (int y = 0; y < height; y++) {
      int row = (y / block * gridRows + gridRow) * block + y % block;
      matrix.data[(size_t)x * stride + y] = operand == RESULT ? NAN : element(operand, row, column);
    }
  }
  return matrix;
}

/* Between barriers, on the slowest rank. */
static double timeCall(int i, int j, int k, Matrix *a, Matrix *b, Matrix *c) {
  int one = 1;
  double alpha = 1, beta = 0;
  MPI_Barrier(MPI_COMM_WORLD);
  double start = MPI_Wtime();
  pdgemm_("N", "N", &i, &j, &k, &alpha, a->data, &one, &one, a->descriptor, b->data, &one, &one, b->descriptor,
          &beta, c->data, &one, &one, c->descriptor);
  MPI_Barrier(MPI_COMM_WORLD);
  double seconds = MPI_Wtime() - start;
  MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  return seconds;
}

static void printCells(Matrix *c, int columns, char *cells) {
  for (char *rest = cells; *rest != '\0'; rest += *rest == ',') {
    const char *separator = rest == cells ? "" : ",";
    long cell = strtol(rest, &rest, 10);
    int row = cell / columns + 1, column = cell % columns + 1;
    double value;
    pdelget_("A", " ", &value, c->data, &row, &column, c->descriptor, 1, 1);
    printf(isfinite(value) ? "%s%.17g" : "%snull", separator, value);
  }
}

int main(int count, char **words) {
  int ranks;
  MPI_Init(&count, &words);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  int i = atoi(words[1]), j = atoi(words[2]), k = atoi(words[3]), calls = atoi(words[4]);
  for (int word = 6; word < count; word++) {
    int context, gridRows, block;
    if (sscanf(words[word], "%d,%d,%d", &gridRows, &block, &panel) != 3) MPI_Abort(MPI_COMM_WORLD, 1);
    Cblacs_get(-1, 0, &context);
    Cblacs_gridinit(&context, "Row", gridRows, ranks / gridRows);
    Matrix a = distribute(context, A, i, k, block), b = distribute(context, B, k, j, block);
    Matrix c = distribute(context, RESULT, i, j, block);
    printf("{\"seconds\":[");
    for (int call = 0; call < calls; call++) printf("%s%.9f", call ? "," : "", timeCall(i, j, k, &a, &b, &c));
    printf("],\"samples\":[");
    printCells(&c, j, words[5]);
    printf("]}\n");
    free(a.data);
    free(b.data);
    free(c.data);
    Cblacs_gridexit(context);
  }
  return MPI_Finalize();
}
