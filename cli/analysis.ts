/** All that `nestile plan` finds out about a nest. It is also the command's JSON. */
import {
  closedForm,
  formatClosedForm,
  limitingLoops,
  NestError,
  solveTiling,
  splitNest,
} from '../src/plan/index.ts';
import type { Piece, Split, Tiling, TilingSpec } from '../src/plan/index.ts';
import { formatByName, formatCount, formatDecimal } from './format.ts';
import { formatBytes, WORD_BYTES, type WordType } from './memory.ts';
import { type Contraction, OUTPUT } from './nest.ts';

interface Question extends Contraction {
  readonly dtype: WordType;
  readonly M: number;
  readonly line: number;
}

export interface Analysis extends Question, Tiling {
  readonly limitingLoops: readonly string[];
  /** Left out where there are too many pieces to find. */
  readonly closedForm: readonly Piece[] | undefined;
  readonly split: Split | undefined;
}

const PIECES_SHOWN = 12;

export function specOf({ loops, arrays, M, line }: Question): TilingSpec {
  return { loops, arrays, outputs: [OUTPUT], M, line };
}

export function analyse(question: Question, processors?: number): Analysis {
  const spec = specOf(question);
  return {
    ...question,
    ...solveTiling(spec),
    limitingLoops: limitingLoops(spec),
    closedForm: piecesOf(question),
    split: processors === undefined ? undefined : splitNest(spec, processors),
  };
}

function piecesOf({ arrays }: Question): Piece[] | undefined {
  try {
    return closedForm(arrays);
  } catch (error) {
    if (error instanceof NestError && error.code === 'LIMIT_EXCEEDED') return undefined;
    throw error;
  }
}

export function describeMemory({ M, dtype }: Question): string {
  return `M = ${formatCount(M)} words (${formatBytes(M * WORD_BYTES[dtype])} of ${dtype})`;
}

/** The LP and the proof of the bound, as labelled lines. The terminal and the page both show them. */
export function describeProof(analysis: Analysis): [label: string, text: string][] {
  const { exponent, certified, beta, lambda, dual, closedForm: pieces, proof } = analysis;
  const power = formatDecimal(exponent);
  return [
    [
      'Exponent',
      certified
        ? `${power}: the largest tile has M^${power} iterations`
        : `${power} at most: the LP solver failed`,
    ],
    [
      'Closed form',
      pieces && pieces.length <= PIECES_SHOWN ? formatClosedForm(pieces) : 'too many pieces to show',
    ],
    ['Bounds, β', formatByName(beta)],
    ['Primal, λ', formatByName(lambda)],
    ['Dual, s', formatByName(dual.s)],
    ['Dual, ζ', formatByName(dual.zeta)],
    ['Small loops', analysis.limitingLoops.join(', ') || 'none'],
    [
      'Why no less',
      proof
        ? `no schedule runs more than ${formatCount(Math.ceil(proof.iterations))} iterations while it brings in ${formatCount(proof.stretch)} words`
        : 'every element comes in at least once',
    ],
  ];
}

export function describeSplit({ parts, processors, iterations, words }: Split): string {
  return `${formatByName(parts)}: ${formatCount(processors)} in all, each with up to ${formatCount(iterations)} iterations and ${formatCount(words)} words`;
}
