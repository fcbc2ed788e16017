/** A layer's weights as its nest reads them: as they were given, or laid out once for speed. */
import { asNdarray, type InputArray, NestError, type Supervision } from '../runtime/index.ts';
import {
  integerTypeOf,
  type Operand,
  refuseShape,
  type Result,
  splitAxis,
  storedType,
  type View,
} from './arrays.ts';
import { KeptArray } from './kept-array.ts';
import { isCount, onCpu, refuseOption, runOptionsOf, show } from './options.ts';
import { awaiting, blocking, nest, type Task, WHOLE } from './task.ts';

/** Weights whose first axis, the output channels, is cut into a loop for each of `lengths`. */
export interface Filter {
  /** Before the cut. */
  readonly shape: readonly number[];
  readonly groups: number;
  readonly view: View;
  /** Among `g` for the group, `p` for the panel, and `k`. */
  readonly loops: string;
  readonly lengths: readonly number[];
}

/** A private copy of a layer's weights, made by `prepareWeights`. */
export class PreparedWeights<Source extends InputArray = InputArray> {
  /** Only for its type, by which a layer's result is inferred. */
  declare protected readonly source?: Source;
  readonly #layout: Omit<Filter, 'view'>;
  readonly #kept: KeptArray;

  constructor({ view, ...layout }: Filter) {
    this.#layout = layout;
    this.#kept = new KeptArray(view);
  }

  static filterOf(weights: unknown): Filter | undefined {
    return weights instanceof PreparedWeights ? { view: weights.#kept.use(), ...weights.#layout } : undefined;
  }
}

/** From four AVX-512 vectors of f32, the widest register tile, down to one. */
const PANEL_WIDTHS = [64, 32, 16];
/** Fewer bytes than this may not fill a lane. */
const FEWEST_DOT_CHANNELS = 8;

type PreparingOptions = { readonly groups?: number };

const copy = ({ weight }: { weight: number }): number => weight;

/**
 * Copies weights of shape `[K, C]` or `[K, C / groups, R, S]` into the order in which `dense`, `pointwiseConv`
 * and `conv2d` read them, which spares those kernels doing so on each call.
 */
export const prepareWeights =
  blocking<
    <Source extends InputArray>(weights: Source, options?: PreparingOptions) => PreparedWeights<Source>
  >(layOut);
export const prepareWeightsAsync =
  awaiting<
    <Source extends InputArray>(
      weights: Source,
      options?: PreparingOptions & Supervision,
    ) => Promise<PreparedWeights<Source>>
  >(layOut);

function* layOut(weights: InputArray, options: PreparingOptions = {}): Task<PreparedWeights> {
  const run = runOptionsOf(options, 'prepareWeights', ['groups']);
  const source = asNdarray(weights, 'weights');
  const rank = source.shape.length;
  if (rank !== 2 && rank !== 4) refuseShape('weights', source, 'Give it the shape [K, C] or [K, C, R, S].');
  const { groups = 1 } = options;
  const perGroup = channelsPerGroup(source, groups);
  const isForDots = integerTypeOf(source)?.bits === 8 && source.shape[1] >= FEWEST_DOT_CHANNELS;
  const width = PANEL_WIDTHS.find((candidate) => perGroup % candidate === 0);
  const { view, ...filter } = cutChannels(source, groups, width);

  // In memory the input channel follows the window's position, and the output channel follows both.
  // Panels come first, so that the weights of one register tile are a single stream.
  // A dot-product instruction takes adjacent input channels, so for bytes those come last.
  const index = `${filter.loops},${rank === 2 ? 'c' : 'c,r,s'}`;
  const loops = index.split(',');
  const order = isForDots ? 'gpkrsc' : width === undefined ? 'rscgk' : 'gprsck';
  const stored = [...order].filter((loop) => loops.includes(loop));
  const outputs = { laidOut: { index: stored.join(), dtype: storedType(source) } };
  const { laidOut } = yield* nest({ inputs: { weight: [view, index] }, outputs }, copy, onCpu(run), WHOLE);
  return new PreparedWeights({
    ...filter,
    view: laidOut.transpose(...loops.map((loop) => stored.indexOf(loop))),
  });
}

/** `axes` names the axes that the kernel wants. Without `groups`, prepared weights keep theirs. */
export function filterOf(
  weights: InputArray | PreparedWeights,
  axes: readonly string[],
  groups: number | undefined,
): Filter {
  const prepared = PreparedWeights.filterOf(weights);
  const source = prepared ?? asNdarray(weights as InputArray, 'weights');
  if (source.shape.length !== axes.length) {
    refuseShape('weights', source, `Give it the shape [${axes.join(', ')}].`);
  }
  if (!prepared) return cutChannels(source as Result, groups ?? 1, undefined);
  if (groups === undefined || groups === prepared.groups) return prepared;
  throw new NestError(
    'BAD_OPTION',
    `The weights were prepared with groups: ${prepared.groups}, but this call has groups: ${show(groups)}. ` +
      'Give prepareWeights the same number.',
  );
}

/** An array with one number for each output channel, as an input of the filter's nest. */
export function perChannel(values: View, { lengths, loops }: Filter): Operand {
  return [splitAxis(values, 0, lengths), loops];
}

function channelsPerGroup(weights: View, groups: unknown): number {
  if (!isCount(groups, 1)) refuseOption('groups', groups, 'a whole number, 1 or more');
  if (weights.shape[0] % groups === 0) return weights.shape[0] / groups;
  return refuseShape('weights', weights, `Give it a first axis that divides into ${groups} groups.`);
}

function cutChannels(weights: View, groups: number, panelWidth: number | undefined): Filter {
  const perGroup = channelsPerGroup(weights, groups);
  let loops = panelWidth ? 'p,k' : 'k';
  const lengths = panelWidth ? [perGroup / panelWidth, panelWidth] : [perGroup];
  if (groups > 1) {
    loops = `g,${loops}`;
    lengths.unshift(groups);
  }
  return { shape: weights.shape, groups, view: splitAxis(weights, 0, lengths), loops, lengths };
}
