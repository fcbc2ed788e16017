/** The `nestile` command: from its arguments to its output and exit status. */
import { createRequire } from 'node:module';
import { NestError } from '../src/plan/index.ts';
import { parseArguments } from './arguments.ts';
import { type Command, quote, refuse, type Stream } from './command.ts';
import { HELP } from './help.ts';

/** Each is loaded on demand, so that `--help` and `plan` do not wait for the compiler. */
const COMMANDS = new Map<string, { options: string[]; load: () => Promise<{ command: Command }> }>([
  [
    'plan',
    { options: ['--memory', '--dtype', '--line', '--processors', '--html'], load: () => import('./plan.ts') },
  ],
  ['bench', { options: ['--memory', '--dtype', '--backend', '--threads'], load: () => import('./bench.ts') }],
  ['machine', { options: [], load: () => import('./machine.ts') }],
]);

/** The status is 0 for success, 2 for a refusal and 1 for any other failure. A failure prints one line. */
export async function dispatch(
  argv: readonly string[],
  { stdout, stderr }: Record<'stdout' | 'stderr', Stream>,
): Promise<number> {
  try {
    stdout.write(`${await answer(argv, stderr)}\n`);
    return 0;
  } catch (error) {
    const message = error instanceof Error ? error.message : String(error);
    stderr.write(`nestile: ${message.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ')}\n`);
    return error instanceof NestError && error.code !== 'BACKEND_FAILED' ? 2 : 1;
  }
}

async function answer(argv: readonly string[], progress: Stream): Promise<string> {
  if (argv[0] === 'help' || argv.includes('--help') || argv.includes('-h')) return HELP;
  if (argv.includes('--version') || argv.includes('-v')) return version();
  const [name, ...rest] = argv.filter((word) => word !== '--json');
  const entry = COMMANDS.get(name);
  if (!entry) {
    const fault = name === undefined ? 'No command was given' : `There is no command ${quote(name)}`;
    refuse(`${fault}. Use ${[...COMMANDS.keys()].join(', ')} or --help.`);
  }
  const args = parseArguments(rest, name, entry.options);
  const { command } = await entry.load();
  const report = await command(args, progress);
  return argv.includes('--json') ? JSON.stringify(report.json, null, 2) : report.text;
}

function version(): string {
  const manifest: { version: string } = createRequire(import.meta.url)('nestile/package.json');
  return manifest.version;
}
