/* The all-pairs loops as one would write them for a vectorising compiler: each coordinate in its own array. */
#include <math.h>

void gravity(int n, const float *points, const float *mass, float softening, float *restrict pull) {
  const float *x = points, *y = points + n, *z = points + 2 * n;
  for (int i = 0; i < n; i++) {
    float ax = 0, ay = 0, az = 0;
    for (int j = 0; j < n; j++) {
      const float dx = x[j] - x[i], dy = y[j] - y[i], dz = z[j] - z[i];
      const float inverse = 1 / sqrtf(dx * dx + dy * dy + dz * dz + softening * softening);
      const float strength = mass[j] * inverse * inverse * inverse;
      ax += strength * dx;
      ay += strength * dy;
      az += strength * dz;
    }
    pull[3 * i] = ax;
    pull[3 * i + 1] = ay;
    pull[3 * i + 2] = az;
  }
}

void gaussian_sum(int n, const float *points, const float *weight, float gamma, float *restrict density) {
  const float *x = points, *y = points + n, *z = points + 2 * n;
  for (int i = 0; i < n; i++) {
    float sum = 0;
    for (int j = 0; j < n; j++) {
      const float dx = x[j] - x[i], dy = y[j] - y[i], dz = z[j] - z[i];
      sum += weight[j] * expf(-gamma * (dx * dx + dy * dy + dz * dz));
    }
    density[i] = sum;
  }
}

void nearest_centroid(int n, int count, int dimensions, const float *points, const float *centroids,
                      int *restrict nearest) {
  for (int i = 0; i < n; i++) {
    float least = 0;
    for (int j = 0; j < count; j++) {
      float sum = 0;
      for (int d = 0; d < dimensions; d++) {
        const float difference = points[i * dimensions + d] - centroids[j * dimensions + d];
        sum += difference * difference;
      }
      if (j == 0 || sum < least) least = sum, nearest[i] = j;
    }
  }
}

void min_plus(int n, const float *a, const float *b, float *restrict c) {
  for (int i = 0; i < n; i++) {
    for (int j = 0; j < n; j++) c[i * n + j] = a[i * n] + b[j];
    for (int k = 1; k < n; k++) {
      for (int j = 0; j < n; j++) c[i * n + j] = fminf(c[i * n + j], a[i * n + k] + b[k * n + j]);
    }
  }
}
