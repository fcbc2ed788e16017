/** Runs another program, with a limit on its time. */
import { spawn, spawnSync, type SpawnOptions } from 'node:child_process';
import { attempt } from './failures.ts';
import { type Task, waitFor } from './task.ts';

interface Command {
  /** The program and its arguments. No shell sees them. */
  readonly words: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  readonly seconds: number;
}

interface CommandOutcome {
  readonly status: 'succeeded' | 'failed' | 'timed out' | 'did not start';
  /** The standard error, or why the program did not start. */
  readonly complaint: string;
}

const LONGEST_COMPLAINT = 2 ** 20;

export function runCommand(command: Command): Task<CommandOutcome> {
  return waitFor({ sync: () => run(command), async: () => runAsync(command).catch(failedToStart) });
}

/** A detached child leads a process group, so that its own children can be killed with it. */
function spawnOptions(env: NodeJS.ProcessEnv): SpawnOptions {
  return { env, detached: true, stdio: ['ignore', 'ignore', 'pipe'] };
}

function run({ words: [program, ...args], env, seconds }: Command): CommandOutcome {
  try {
    const { pid, status, stderr, error } = spawnSync(program, args, {
      ...spawnOptions(env),
      timeout: Math.ceil(seconds * 1000),
      killSignal: 'SIGKILL',
      maxBuffer: LONGEST_COMPLAINT,
    });
    if (!error) return exited(status, String(stderr));
    killGroup(pid);
    if ((error as NodeJS.ErrnoException).code === 'ETIMEDOUT') return TIMED_OUT;
    return stderr?.length ? exited(null, String(stderr)) : failedToStart(error);
  } catch (error) {
    return failedToStart(error);
  }
}

function runAsync({ words: [program, ...args], env, seconds }: Command): Promise<CommandOutcome> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, spawnOptions(env));
    const timer = setTimeout(() => {
      killGroup(child.pid);
      child.stderr?.destroy();
      resolve(TIMED_OUT);
    }, seconds * 1000).unref();
    let complaint = '';
    child.stderr?.on('data', (chunk: Buffer) => {
      if (complaint.length < LONGEST_COMPLAINT) complaint += String(chunk);
    });
    child.on('error', reject);
    child.on('close', (status) => {
      clearTimeout(timer);
      resolve(exited(status, complaint));
    });
  });
}

const TIMED_OUT: CommandOutcome = { status: 'timed out', complaint: '' };

function exited(status: number | null, complaint: string): CommandOutcome {
  return { status: status === 0 ? 'succeeded' : 'failed', complaint };
}

function failedToStart(error: unknown): CommandOutcome {
  return { status: 'did not start', complaint: (error as Error).message };
}

function killGroup(leader: number | undefined): void {
  // A child that never started has no id, or 0, which would name our own group.
  // Killing fails if the whole group has ended already.
  if (leader) attempt(() => process.kill(-leader, 'SIGKILL'));
}
