/** What the library says beside its results: warnings, and the compiler's stages. */
import { inspect } from 'node:util';

export function warn(code: `NESTILE_${string}`, message: string): void {
  process.emitWarning(message, { type: 'NestileWarning', code });
}

export function isDebugging(): boolean {
  return !['', '0'].includes(process.env.NESTILE_DEBUG ?? '');
}

/** With `NESTILE_DEBUG` set, prints a stage to standard error. */
export function debugStage(name: string, show: () => unknown): void {
  if (!isDebugging()) return;
  const shown = show();
  const text =
    typeof shown === 'string' ? shown : inspect(shown, { depth: 6, breakLength: 120, maxArrayLength: 32 });
  process.stderr.write(`== nestile: ${name} ==\n${text}\n`);
}
