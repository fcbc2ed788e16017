/** The vertices of the dual program are ratios of small whole numbers. This recovers them from decimals. */

const LARGEST_DENOMINATOR = 10_000;

/** The simplest fraction within rounding error of a value that is 0 or more, by continued fractions. */
export function toFraction(value: number): [numerator: number, denominator: number] | undefined {
  let [numerator, denominator, lastNumerator, lastDenominator] = [1, 0, 0, 1];
  for (let rest = value; denominator <= LARGEST_DENOMINATOR; rest = 1 / (rest % 1)) {
    if (Math.abs(numerator / denominator - value) < 1e-9) return [numerator, denominator];
    const whole = Math.floor(rest);
    [numerator, lastNumerator] = [whole * numerator + lastNumerator, numerator];
    [denominator, lastDenominator] = [whole * denominator + lastDenominator, denominator];
  }
  return undefined;
}

/** 0.33333333333 becomes 1 / 3. A value that is near no simple fraction stays as it is. */
export function snap(value: number): number {
  const fraction = toFraction(value);
  return fraction ? fraction[0] / fraction[1] : value;
}
