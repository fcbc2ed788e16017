/** Puts a body's integers on integer lanes, as far as the nest's types and sizes keep JavaScript's answers. */
import type { Nest } from '../../nest/nest.ts';
import { type Body, type Expr, nodesOf } from '../graph.ts';
import { SharedNodes } from '../sharing.ts';
import { computesExactly, reducedInterval, reducesExactly } from './narrow.ts';
import { elementsOf, Ranges } from './ranges.ts';
import { isExtremum, Simplifier } from './simplify.ts';
import { convertedBy } from './words.ts';

/** What a body's own graph says of the gain, found once. */
interface Survey {
  /** It has a conversion to a word or a lookup, which ranges may simplify. */
  readonly hasChecks: boolean;
  readonly hasExtrema: boolean;
  readonly inputs: readonly number[];
}

const surveys = new WeakMap<Body, Survey>();

function surveyOf(body: Body): Survey {
  let survey = surveys.get(body);
  if (!survey) {
    const nodes = [...nodesOf(graphsOf(body).filter((graph) => graph !== undefined))];
    const reads = nodes.filter((node) => node.kind === 'input');
    const hasChecks = nodes.some(convertedBy) || reads.some(({ args }) => args);
    const inputs = [...new Set(reads.map(({ input }) => input))];
    surveys.set(body, (survey = { hasChecks, hasExtrema: nodes.some(isExtremum), inputs }));
  }
  return survey;
}

function graphsOf({ contributions, finishes, combines }: Body): (Expr | undefined)[] {
  return [...contributions, ...finishes, ...combines];
}

/** With `mayNarrow`, an f64 body becomes an f32 body where that changes no result. */
export function withIntegerLanes(nest: Nest, body: Body, mayNarrow: boolean): Body {
  const { hasChecks, hasExtrema, inputs } = surveyOf(body);
  const readsIntegers = inputs.length > 0 && inputs.every((input) => elementsOf(nest.inputs[input]));
  const simple = hasChecks || (hasExtrema && readsIntegers) ? simplified(nest, body) : body;
  const isWorthTrying = mayNarrow && body.precision === 'f64' && (readsIntegers || hasChecks);
  return isWorthTrying && isExactInF32(nest, simple)
    ? { ...simple, precision: 'f32', key: `narrowed ${simple.key}` }
    : simple;
}

function simplified(nest: Nest, body: Body): Body {
  const nodes = new SharedNodes();
  const ranges = new Ranges(nest, body.precision);
  const simplifier = new Simplifier(nest, ranges, nodes);
  const contributions = body.contributions.map((root) => simplifier.simplify(root));
  const finishes = body.finishes.map((finish, output) => {
    if (!finish) return undefined;
    const reduced = reducedInterval(nest, nest.outputs[output], ranges.realOf(body.contributions[output]));
    const inFinish = new Ranges(nest, body.precision, { argument: reduced });
    return new Simplifier(nest, inFinish, nodes).simplify(finish);
  });
  const combines = body.combines.map((combine) => combine && simplifier.simplify(combine));
  const result = { ...body, contributions, finishes, combines };
  return { ...result, key: `${body.precision} ${nodes.listing(graphsOf(result))}` };
}

function isExactInF32(nest: Nest, { contributions, finishes }: Body): boolean {
  const ranges = new Ranges(nest, 'f32');
  return nest.outputs.every((output, i) => {
    const [term, finish] = [ranges.realOf(contributions[i]), finishes[i]];
    if (!reducesExactly(nest, output, term) || !computesExactly(contributions[i], ranges)) return false;
    return (
      !finish ||
      computesExactly(finish, new Ranges(nest, 'f32', { argument: reducedInterval(nest, output, term) }))
    );
  });
}
