/** The four ways to run a nest. */
import { checkCallback, parseSpec } from '../src/nest/parse.ts';
import type { InputSpecs, NestCallback, NestResults, NestSpec } from '../src/nest/spec.ts';
import { evaluateUntiled } from '../src/nest/untiled.ts';

/** The plain loop nest in f64: the definition of what `runNest` computes. */
export function runUntiled<const Inputs extends InputSpecs, const Outputs = object>(
  spec: NestSpec<Inputs, Outputs>,
  fn: NoInfer<NestCallback<Inputs, Outputs>>,
): NestResults<Outputs> {
  return evaluateUntiled(parseSpec(spec), checkCallback(fn)) as NestResults<Outputs>;
}
