/** The `nestile` command: from its arguments to its output and exit status. */
import { createRequire } from 'node:module';
import { NestError } from '../src/plan/index.ts';
import { parseArguments } from './arguments.ts';
import { type Command, quote, refuse, type Stream } from './command.ts';
import { HELP } from './help.ts';

interface CommandModule {
  readonly command: Command;
  /** Whether another process speaks for this one. */
  readonly isSilent?: () => boolean;
}

type Streams = Record<'stdout' | 'stderr', Stream>;

/** Each is loaded on demand, so that `--help` and `plan` do not wait for the compiler, and only `run` for files and MPI. */
const COMMANDS = new Map<string, { options: string[]; load: () => Promise<CommandModule> }>([
  [
    'plan',
    { options: ['--memory', '--dtype', '--line', '--processors', '--html'], load: () => import('./plan.ts') },
  ],
  ['bench', { options: ['--memory', '--dtype', '--backend', '--threads'], load: () => import('./bench.ts') }],
  [
    'run',
    {
      options: ['--output', '--memory', '--dtype', '--backend', '--threads'],
      load: () => import('./run.ts'),
    },
  ],
  ['machine', { options: [], load: () => import('./machine.ts') }],
]);

const NOWHERE: Stream = { write() {} };

/** The status is 0 for success, 2 for a refusal and 1 for any other failure. A failure prints one line. */
export async function dispatch(argv: readonly string[], { stdout, stderr }: Streams): Promise<number> {
  const succeed = (text: string): number => {
    stdout.write(`${text}\n`);
    return 0;
  };
  try {
    if (argv[0] === 'help' || argv.includes('--help') || argv.includes('-h')) return succeed(HELP);
    if (argv.includes('--version') || argv.includes('-v')) return succeed(version());
    const [name, ...rest] = argv.filter((word) => word !== '--json');
    const { options, load } = COMMANDS.get(name) ?? refuseCommand(name);
    const { command, isSilent } = await load();
    if (isSilent?.()) stdout = stderr = NOWHERE;
    const report = await command(parseArguments(rest, name, options), stderr);
    return succeed(argv.includes('--json') ? JSON.stringify(report.json, null, 2) : report.text);
  } catch (error) {
    const message = error instanceof Error ? error.message : String(error);
    stderr.write(`nestile: ${message.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ')}\n`);
    return error instanceof NestError && error.code !== 'BACKEND_FAILED' ? 2 : 1;
  }
}

function refuseCommand(name: string | undefined): never {
  const fault = name === undefined ? 'No command was given' : `There is no command ${quote(name)}`;
  refuse(`${fault}. Use ${[...COMMANDS.keys()].join(', ')} or --help.`);
}

function version(): string {
  const manifest: { version: string } = createRequire(import.meta.url)('nestile/package.json');
  return manifest.version;
}
