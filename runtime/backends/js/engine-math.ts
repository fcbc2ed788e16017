/** For a compiled body on `js`, where the graph's own formulas for `Math` would go through BigInts to reach a real's bits. */
import { library } from '../../../src/body/build.ts';
import type { Body, LibraryFunction } from '../../../src/body/graph.ts';
import { MATH_CALLS } from '../../../src/body/math-calls.ts';
import { rewrite } from '../../../src/body/substitute.ts';

const IN_LIBRARY = /^(a?(sin|cos|tan)h?|atan2|cbrt|exp(m1)?|log(1p|2|10)?|pow|fmod)$/;

export function withEngineMath(body: Body): Body {
  const contributions = rewrite(body.contributions, (node, rebuild) => {
    const call = MATH_CALLS.get(node);
    return rebuild(
      call && IN_LIBRARY.test(call.name) ? library(call.name as LibraryFunction, [...call.args]) : node,
    );
  });
  return { ...body, key: `engine ${body.key}`, contributions };
}
