/** The time spent on finding out what functions' free names mean, which can be far more than a small nest takes. */
let spentMs = 0;

export function reflectionMs(): number {
  return spentMs;
}

export function timed<Result>(reflect: () => Result): Result {
  const start = performance.now();
  try {
    return reflect();
  } finally {
    spentMs += performance.now() - start;
  }
}
