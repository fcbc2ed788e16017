/** Points that are searched many times, with what can be worked out from them alone. */
import { type InputArray, NestError, type Supervision } from '../../runtime/index.ts';
import { precisionOf, storedType, type View, withAxes } from '../arrays.ts';
import { KeptArray } from '../kept-array.ts';
import { onCpu, runOptionsOf, show } from '../options.ts';
import { awaiting, blocking, nest, type Task, WHOLE } from '../task.ts';
import { widthOf } from './bits.ts';
import { withInverseLengths } from './lengths.ts';
import { measureOf, type Metric } from './metrics.ts';
import { type Lengths, POINT_AXES } from './pairs.ts';

/** What a search takes from prepared points. */
interface Preparation {
  readonly rows: View;
  readonly metric: Metric | undefined;
  readonly lengths: Lengths | undefined;
}

/** A private copy of some points, made by `preparePoints`. */
export class PreparedPoints<Source extends InputArray = InputArray> {
  /** Only for its type, by which the distances' is inferred. */
  declare protected readonly source?: Source;
  readonly #rows: KeptArray;
  readonly #metric: Metric | undefined;
  readonly #lengths: Lengths | undefined;

  constructor({ rows, metric, lengths }: Preparation) {
    this.#rows = new KeptArray(rows);
    this.#metric = metric;
    this.#lengths = lengths;
  }

  /** `metric` is the one that the call names, if it does. */
  static open(points: PreparedPoints, metric: Metric | undefined): Preparation {
    const own = points.#metric;
    if (own !== undefined && metric !== undefined && metric !== own) {
      throw new NestError(
        'BAD_OPTION',
        `The points were prepared for the metric ${show(own)}, but this call has ${show(metric)}. ` +
          'Give preparePoints the same one.',
      );
    }
    return { rows: points.#rows.use(), metric: metric ?? own, lengths: points.#lengths };
  }
}

type PreparingOptions = { readonly metric?: Metric };

const copy = ({ x }: { x: number }): number => x;

/** Copies points of shape `[n, d]` into the order in which `knn` reads them. For `'cosine'` it also keeps their lengths. */
export const preparePoints =
  blocking<<Source extends InputArray>(points: Source, options?: PreparingOptions) => PreparedPoints<Source>>(
    prepare,
  );
export const preparePointsAsync =
  awaiting<
    <Source extends InputArray>(
      points: Source,
      options?: PreparingOptions & Supervision,
    ) => Promise<PreparedPoints<Source>>
  >(prepare);

function* prepare(points: InputArray, options: PreparingOptions = {}): Task<PreparedPoints> {
  const run = onCpu(runOptionsOf(options, 'preparePoints', ['metric']));
  const { metric } = options;
  const { scaled, ofBits } = measureOf(metric);
  const source = withAxes(points, 'points', POINT_AXES);
  if (ofBits) widthOf(source);
  const outputs = { rows: { index: 'j,d', dtype: storedType(source) } };
  const { rows } = yield* nest({ inputs: { x: [source, 'j,d'] }, outputs }, copy, run, WHOLE);
  if (!scaled) return new PreparedPoints({ rows, metric, lengths: undefined });
  const precision = run.precision ?? precisionOf([rows]);
  const measured = yield* withInverseLengths(rows, { ...run, precision });
  const rescaled = measured.rows === rows ? undefined : measured.rows;
  return new PreparedPoints({
    rows,
    metric,
    lengths: { precision, scale: measured.scale as View, rescaled },
  });
}
