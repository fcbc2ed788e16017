/** The error function. For `b ≤ 0` it is `expm1(log(1 + erf(b)))`, and one polynomial fits that logarithm throughout. */
import type { Precision } from './dtype.ts';

interface ErfFit {
  /** From here down, `erf` rounds to -1. */
  readonly least: number;
  /** Of `P` in `log(1 + erf(b)) = b + b P(b)`, lowest power first. */
  readonly coefficients: readonly number[];
}

/** Minimax fits by the Remez exchange, for the relative error of `erf`. Before rounding it is 2^-24.8 and 2^-55.4. */
export const ERF_FITS: Record<Precision, ErfFit> = {
  f32: {
    least: -4,
    coefficients: [
      0.12837921, -0.63661647, 0.10281441, 0.019321738, 0.00020575762, -0.0012517091, -0.00038098483,
      -4.0705458e-5,
    ],
  },
  f64: {
    least: -6,
    coefficients: [
      0.12837916709551256, -0.6366197723675909, 0.10277260330131498, 0.019128446993083217,
      -0.0002091948540709992, -0.0016962076710235763, -0.0005901324361020675, -2.5904521027881367e-5,
      6.442041696713418e-5, 2.9575560969379378e-5, 3.169513326366714e-6, -3.133145809741983e-6,
      -2.0373560643706676e-6, -5.707535882217458e-7, -1.1777684927570547e-8, 6.57019300717908e-8,
      3.4573473179001014e-8, 1.0770136866600787e-8, 2.359811797425659e-9, 3.7595463332898e-10,
      4.3003735761197137e-11, 3.363170489560499e-12, 1.6142653782485357e-13, 3.590755059405544e-15,
    ],
  },
};

// Taken now, so that a later patch of `Math` cannot make a call differ from compiled code.
const { abs, expm1, max, sign } = Math;

/** The error function: `2 / √π` times the integral of `exp(-t²)` from 0 to `x`. It is within 4 ulp. */
export function erf(x: number): number {
  const { least, coefficients } = ERF_FITS.f64;
  const b = max(-abs(x), least);
  let polynomial = 0;
  for (let power = coefficients.length - 1; power >= 0; power--)
    polynomial = polynomial * b + coefficients[power];
  return sign(x) * abs(expm1(b + b * polynomial));
}
