/** The instructions that differ between f32 and f64 programs, and between engines. */
import { type Precision, realType } from '../../nest/dtype.ts';

export interface Features {
  /** Relaxed SIMD is there, and its multiply-add rounds once. */
  readonly relaxed: boolean;
  /** x64 has no instruction for some operations, and V8's stand-ins are longer than they need be. */
  readonly x64: boolean;
}

const SHAPES = {
  f32: { reals: 'f32x4', ints: 'i32x4', lanes: 4, laneBytes: 4, laneBits: 32 },
  f64: { reals: 'f64x2', ints: 'i64x2', lanes: 2, laneBytes: 8, laneBits: 64 },
} as const;

export type Dialect = Features &
  (typeof SHAPES)[Precision] & {
    readonly real: Precision;
    readonly element: 'float32' | 'float64';
  };

export function dialectOf(precision: Precision, features: Features): Dialect {
  return { ...features, ...SHAPES[precision], real: precision, element: realType(precision) };
}
