/** Work that runs other programs, written once as a generator and driven either blocking or not. */
import { spawn, spawnSync, type SpawnOptions } from 'node:child_process';

export interface Command {
  /** The program and its arguments. No shell sees them. */
  readonly words: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  readonly seconds: number;
}

export interface Outcome {
  readonly status: 'succeeded' | 'failed' | 'timed out' | 'did not start';
  /** The standard error, or why the program did not start. */
  readonly complaint: string;
}

export type Task<Result> = Generator<Command, Result, Outcome>;

const LONGEST_COMPLAINT = 2 ** 20;

export function perform<Result>(task: Task<Result>): Result {
  let step = task.next();
  while (!step.done) step = task.next(run(step.value));
  return step.value;
}

export async function performAsync<Result>(task: Task<Result>): Promise<Result> {
  let step = task.next();
  while (!step.done) step = task.next(await runAsync(step.value).catch(failedToStart));
  return step.value;
}

/** A detached child leads a process group, so that its own children can be killed with it. */
function spawnOptions(env: NodeJS.ProcessEnv): SpawnOptions {
  return { env, detached: true, stdio: ['ignore', 'ignore', 'pipe'] };
}

function run({ words: [program, ...args], env, seconds }: Command): Outcome {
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

function runAsync({ words: [program, ...args], env, seconds }: Command): Promise<Outcome> {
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

const TIMED_OUT: Outcome = { status: 'timed out', complaint: '' };

function exited(status: number | null, complaint: string): Outcome {
  return { status: status === 0 ? 'succeeded' : 'failed', complaint };
}

function failedToStart(error: unknown): Outcome {
  return { status: 'did not start', complaint: (error as Error).message };
}

function killGroup(leader: number | undefined): void {
  // A child that never started has no id, or 0, which would name our own group.
  if (!leader) return;
  try {
    process.kill(-leader, 'SIGKILL');
  } catch {
    // The whole group has ended already.
  }
}
