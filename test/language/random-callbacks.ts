import { compileCallbacks } from '../../runtime/compile/callbacks/index.ts';
import { nodesOf } from '../../src/body/graph.ts';
import { range } from '../../src/nest/lists.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { seededRandom } from '../support/random.ts';
import { CAPTURED, fuzzSpec, randomCallback } from './generator.ts';
import { fromSource } from './specs.ts';

/** One callback with several outputs, each from a random callback of its own: that saves compilations of C. */
export function randomCallbackNest(seed, precision) {
  const random = seededRandom(1_000_000 + seed);
  const names = range(6).map((i) => `out${i}`);
  const single = fuzzSpec(random, 1, ['out']);
  const isModest = (source) => {
    const { body } = compileCallbacks(parseSpec(single, precision), fromSource(source, CAPTURED));
    return body?.precision === precision && nodesOf(body.contributions).size < 500;
  };
  const fields = names.map((name) => {
    let source;
    do source = randomCallback(random, { bitwise: precision === 'f64' });
    while (!isModest(source));
    return `${name}: (${source})(values, at)`;
  });
  return { spec: fuzzSpec(random, 67, names), fn: fromSource(`(values, at) => ({ ${fields} })`, CAPTURED) };
}
