import { dispatch } from '../../cli/dispatch.ts';

/** Runs the `nestile` command in this process. A string is split at its spaces. */
export async function nestile(argv, { isTTY = false } = {}) {
  const written = { stdout: '', stderr: '' };
  const stream = (name) => ({ isTTY, write: (text) => (written[name] += text) });
  const words = typeof argv === 'string' ? argv.split(' ').filter(Boolean) : argv;
  const status = await dispatch(words, { stdout: stream('stdout'), stderr: stream('stderr') });
  return { status, ...written };
}

/** What a command prints with `--json`. It must succeed. */
export async function nestileJson(line) {
  const { status, stdout, stderr } = await nestile(`${line} --json`);
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}
