/** Where compiled code may be kept: only where no other user can change it. */
import { existsSync, lstatSync, mkdirSync, realpathSync, type Stats } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { builtIn } from '../../host/modules.ts';
import { attempt } from '../../host/failures.ts';

const ROOT = 0;
const WRITABLE_BY_OTHERS = 0o022;
/** In a sticky folder, such as /tmp, only an entry's owner can rename or remove it. */
const STICKY = 0o1000;

/** Another user could change what is kept in a folder. `remedy` is a command that would prevent it. */
export class UnsafeFolder extends Error {
  readonly remedy: string;

  constructor(folder: string, stats: Stats, mode: string) {
    super(isTrusted(stats.uid) ? `another user can write to ${folder}` : `another user owns ${folder}`);
    const path = `'${folder.replaceAll("'", "'\\''")}'`;
    this.remedy = `${isTrusted(stats.uid) ? '' : `chown ${process.geteuid?.()} ${path} && `}chmod ${mode} ${path}`;
  }
}

/** The folders to keep code in, best first. */
export function cacheFolders(env: NodeJS.ProcessEnv): string[] {
  const preferred = attempt(() => userCacheFolder(env));
  return [...(preferred ? [preferred] : []), temporaryFolder(env)];
}

/** For when another user has taken the temporary folder's name. No later process would find it. */
export function disposableFolder(env: NodeJS.ProcessEnv): string {
  return `${temporaryFolder(env)}-${builtIn('node:crypto').randomUUID()}`;
}

function temporaryFolder(env: NodeJS.ProcessEnv): string {
  return resolve(env.TMPDIR || tmpdir(), `nestile-${process.geteuid?.()}`);
}

/** Throws for a user without a home. */
function userCacheFolder(env: NodeJS.ProcessEnv): string {
  if (env.NESTILE_CACHE_DIR) return resolve(env.NESTILE_CACHE_DIR);
  if (env.XDG_CACHE_HOME && isAbsolute(env.XDG_CACHE_HOME)) return join(env.XDG_CACHE_HOME, 'nestile');
  return resolve(
    env.HOME || homedir(),
    process.platform === 'darwin' ? 'Library/Caches' : '.cache',
    'nestile',
  );
}

/** Creates the folder if need be, and returns its real path. Where it would be unsafe, nothing is created. */
export function openPrivateFolder(path: string): string {
  let existing = path;
  while (existing !== dirname(existing) && !existsSync(existing)) existing = dirname(existing);
  if (existing !== path) checkEntriesProtected(realpathSync(existing));
  mkdirSync(path, { recursive: true, mode: 0o700 });
  const folder = realpathSync(path);
  checkEntriesProtected(dirname(folder));
  const stats = lstatSync(folder);
  if (!isPrivate(stats)) throw new UnsafeFolder(folder, stats, 'go-w');
  return folder;
}

/** Of a folder and of all those above it. */
function checkEntriesProtected(folder: string): void {
  if (folder !== dirname(folder)) checkEntriesProtected(dirname(folder));
  const stats = lstatSync(folder);
  if (stats.isDirectory() && !protectsEntries(stats)) throw new UnsafeFolder(folder, stats, '+t');
}

export function isPrivate(stats: Stats): boolean {
  return stats.isDirectory() && isTrusted(stats.uid) && (stats.mode & WRITABLE_BY_OTHERS) === 0;
}

function protectsEntries(stats: Stats): boolean {
  return isPrivate(stats) || (isTrusted(stats.uid) && (stats.mode & STICKY) !== 0);
}

function isTrusted(owner: number): boolean {
  return owner === ROOT || owner === process.geteuid?.();
}
