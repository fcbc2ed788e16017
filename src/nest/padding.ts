/** What lies outside an array, other than a number. */

const PAD_MODES = ['edge', 'reflect', 'wrap'] as const;
export type PadMode = (typeof PAD_MODES)[number];

export function isPadMode(pad: unknown): pad is PadMode {
  return typeof pad === 'string' && PAD_MODES.includes(pad as PadMode);
}

/** The position inside an axis that stands for one at any distance, as in `numpy.pad`. The axis is not empty. */
export function paddedPosition(mode: PadMode, position: number, size: number): number {
  if (position >= 0 && position < size) return position;
  if (mode === 'edge') return position < 0 ? 0 : size - 1;
  // A reflection repeats neither end, so it comes round after going there and back.
  const period = mode === 'wrap' ? size : Math.max(2 * (size - 1), 1);
  const phase = ((position % period) + period) % period;
  return phase < size ? phase : period - phase;
}
