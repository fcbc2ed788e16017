/** The options that say what runs a nest. */
import type { RunOptions } from '../runtime/index.ts';
import { countOption } from './arguments.ts';
import { type Arguments, quote, refuse } from './command.ts';

const BACKENDS = ['auto', 'jit', 'native', 'wasm', 'js'] as const;

export function backendOptions(args: Arguments): Pick<RunOptions, 'backend' | 'threads'> {
  const name = args.options.get('--backend') ?? 'auto';
  const backend = BACKENDS.find((known) => known === name);
  if (!backend) refuse(`Option --backend is ${quote(name)}. Use ${BACKENDS.join(', ')}.`);
  return { backend, threads: countOption(args, '--threads') };
}
