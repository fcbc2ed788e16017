/** Summaries of samples. */

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

export function mean(values: readonly number[]): number {
  return values.reduce((total, value) => total + value) / values.length;
}

export function geometricMean(samples: readonly { value: number; weight?: number }[]): number {
  let logs = 0;
  let weights = 0;
  for (const { value, weight = 1 } of samples) {
    logs += weight * Math.log(value);
    weights += weight;
  }
  return Math.exp(logs / weights);
}
