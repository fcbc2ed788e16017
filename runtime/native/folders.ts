/** Where compiled code may be kept: only where no other user can change it. */
import { randomUUID } from 'node:crypto';
import { lstatSync, mkdirSync, realpathSync, type Stats } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { attempt } from '../machine/host.ts';

const ROOT = 0;
const WRITABLE_BY_OTHERS = 0o022;
/** In a sticky folder, such as /tmp, only an entry's owner can rename or remove it. */
const STICKY = 0o1000;

/** The folders to try, best first. The last is for when another user has taken the name before it. */
export function cacheFolders(env: NodeJS.ProcessEnv): string[] {
  const temporary = resolve(env.TMPDIR || tmpdir(), `nestile-${process.geteuid?.()}`);
  const preferred = attempt(() => userCacheFolder(env));
  return [...(preferred ? [preferred] : []), temporary, `${temporary}-${randomUUID()}`];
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

/** Creates the folder if need be, and returns its real path. Throws if another user could write or replace it. */
export function openPrivateFolder(path: string): string {
  mkdirSync(path, { recursive: true, mode: 0o700 });
  const folder = realpathSync(path);
  if (!isPrivate(lstatSync(folder))) throw new Error('another user can write to it');
  for (let inner = folder; inner !== dirname(inner); inner = dirname(inner)) {
    if (!protectsEntries(lstatSync(dirname(inner))))
      throw new Error(`another user can write to ${dirname(inner)}`);
  }
  return folder;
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
