/** The ways to run a nest. */
import type { Precision } from '../../src/nest/dtype.ts';
import { checkCallback, parseSpec } from '../../src/nest/parse.ts';
import { Rebindable } from '../../src/nest/rebind.ts';
import type { Gradients, NestResults, Seeds } from '../../src/nest/result-types.ts';
import type { CallbackFor, InputSpecs, NestSpec } from '../../src/nest/spec.ts';
import { evaluateUntiled } from '../../src/nest/untiled.ts';
import { SlipCheck } from '../compile/callbacks/slip-check.ts';
import { runGradient } from '../compile/gradient.ts';
import { copyOptions, type GradientOptions, type RunOptions } from '../compile/options.ts';
import { select } from '../compile/select.ts';
import { runSelected } from '../compile/selection.ts';
import { perform, performAsync } from '../host/task.ts';
import { Binding } from '../run/binding.ts';
import type { Supervision } from '../run/job.ts';
import { type CompiledNest, CompiledRunner } from './compiled-nest.ts';
import {
  type AsyncRunOptions,
  checkAsyncRunOptions,
  checkRunOptions,
  checkSynchronous,
  checkTileAndBlock,
  GRADIENT_FIELDS,
} from './options.ts';

/** Plans, compiles and runs a nest, and returns its outputs by name. Plans and kernels are cached. */
export function runNest<
  const Inputs extends InputSpecs = Record<never, never>,
  const Outputs = object,
  Declared extends string = never,
  Forced extends Precision | undefined = undefined,
  Inits = unknown,
>(
  spec: NestSpec<Inputs, Outputs, Declared, Inits>,
  fn: NoInfer<CallbackFor<Inputs, Outputs, Declared>>,
  options?: RunOptions & { readonly precision?: Forced | undefined },
): NestResults<Outputs, Inputs, Forced> {
  const settings = checkRunOptions(options);
  checkSynchronous(settings);
  const nest = parseSpec(spec, settings.precision);
  const callback = checkCallback(fn);
  checkTileAndBlock(settings, nest);
  const selection = perform(select(nest, callback, settings, false));
  return perform(runSelected(selection, new Binding(nest), callback)) as NestResults<Outputs, Inputs, Forced>;
}

/** `runNest` without blocking the event loop. Leave the arrays alone until it settles. */
export async function runNestAsync<
  const Inputs extends InputSpecs = Record<never, never>,
  const Outputs = object,
  Declared extends string = never,
  Forced extends Precision | undefined = undefined,
  Inits = unknown,
>(
  spec: NestSpec<Inputs, Outputs, Declared, Inits>,
  fn: NoInfer<CallbackFor<Inputs, Outputs, Declared>>,
  options?: AsyncRunOptions & { readonly precision?: Forced | undefined },
): Promise<NestResults<Outputs, Inputs, Forced>> {
  const { signal, onProgress, ...settings } = checkAsyncRunOptions(options);
  const nest = parseSpec(spec, settings.precision);
  const callback = checkCallback(fn);
  checkTileAndBlock(settings, nest);
  const selection = await unlessAborted(() => performAsync(select(nest, callback, settings, false)), signal);
  try {
    const results = await performAsync(
      runSelected(selection, new Binding(nest), callback, { signal, onProgress }),
    );
    return results as NestResults<Outputs, Inputs, Forced>;
  } finally {
    selection.executable.dispose();
  }
}

/** Settles as `work` does, or as soon as the signal fires. The work goes on, so a compiled kernel is still cached. */
function unlessAborted<T>(work: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', abort, { once: true });
    work()
      .then(resolve, reject)
      .finally(() => signal?.removeEventListener('abort', abort));
  });
}

/** Plans and compiles now, on the fastest backend unless one is named, for a nest that will run many times. */
export function compileNest<
  const Inputs extends InputSpecs = Record<never, never>,
  const Outputs = object,
  Declared extends string = never,
  Forced extends Precision | undefined = undefined,
  Inits = unknown,
>(
  spec: NestSpec<Inputs, Outputs, Declared, Inits>,
  fn: NoInfer<CallbackFor<Inputs, Outputs, Declared>>,
  options?: RunOptions & { readonly precision?: Forced | undefined },
): CompiledNest<Inputs, Outputs, Forced> {
  const settings = copyOptions(checkRunOptions(options));
  const parsed = new Rebindable(spec, settings.precision);
  checkTileAndBlock(settings, parsed.nest);
  return new CompiledRunner(parsed, checkCallback(fn), settings) as CompiledNest<Inputs, Outputs, Forced>;
}

/** Given the gradient of a loss by each output, returns its gradient by each input. It writes to no `into`. */
export function gradNest<
  const Inputs extends InputSpecs = Record<never, never>,
  const Outputs = object,
  Declared extends string = never,
  Forced extends Precision | undefined = undefined,
  Inits = unknown,
  Wanted extends keyof Inputs & string = keyof Inputs & string,
>(
  spec: NestSpec<Inputs, Outputs, Declared, Inits>,
  fn: NoInfer<CallbackFor<Inputs, Outputs, Declared>>,
  seeds: NoInfer<Seeds<Outputs>>,
  options?: GradientOptions<Wanted> & { readonly precision?: Forced | undefined },
): Gradients<Outputs, Inputs, Wanted, Forced> {
  const settings = checkRunOptions(options, GRADIENT_FIELDS);
  const nest = parseSpec(spec, settings.precision);
  checkTileAndBlock(settings, nest);
  return perform(runGradient(nest, checkCallback(fn), seeds, settings)) as Gradients<
    Outputs,
    Inputs,
    Wanted,
    Forced
  >;
}

/** `gradNest` without blocking the event loop. Leave the arrays alone until it settles. */
export async function gradNestAsync<
  const Inputs extends InputSpecs = Record<never, never>,
  const Outputs = object,
  Declared extends string = never,
  Forced extends Precision | undefined = undefined,
  Inits = unknown,
  Wanted extends keyof Inputs & string = keyof Inputs & string,
>(
  spec: NestSpec<Inputs, Outputs, Declared, Inits>,
  fn: NoInfer<CallbackFor<Inputs, Outputs, Declared>>,
  seeds: NoInfer<Seeds<Outputs>>,
  options?: GradientOptions<Wanted> & Supervision & { readonly precision?: Forced | undefined },
): Promise<Gradients<Outputs, Inputs, Wanted, Forced>> {
  const { signal, onProgress, ...settings } = checkAsyncRunOptions(options, GRADIENT_FIELDS);
  const nest = parseSpec(spec, settings.precision);
  checkTileAndBlock(settings, nest);
  const gradients = runGradient(nest, checkCallback(fn), seeds, copyOptions(settings), {
    signal,
    onProgress,
  });
  return (await performAsync(gradients)) as Gradients<Outputs, Inputs, Wanted, Forced>;
}

/** The plain loop nest in f64: the definition of what `runNest` computes. */
export function runUntiled<
  const Inputs extends InputSpecs = Record<never, never>,
  const Outputs = object,
  Declared extends string = never,
  Inits = unknown,
>(
  spec: NestSpec<Inputs, Outputs, Declared, Inits>,
  fn: NoInfer<CallbackFor<Inputs, Outputs, Declared>>,
): NestResults<Outputs, Inputs, undefined> {
  const { nest, callback } = new SlipCheck().guard({ nest: parseSpec(spec), callback: checkCallback(fn) });
  return evaluateUntiled(nest, callback) as NestResults<Outputs, Inputs, undefined>;
}
