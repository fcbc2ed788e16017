/** From what the user calls a file to where it is. */
import { readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, isRecord, NestError } from '../../src/nest/errors.ts';
import { attempt } from '../host/failures.ts';

/** A path, or a `file:` URL. */
export type FilePath = string | { readonly href: string; readonly protocol: string };

/** As many as Linux follows. A longer chain is taken for a loop. */
const MOST_LINKS = 40;

export function absolutePath(path: FilePath, caller: string): string {
  const url = isRecord(path) ? path.href : path;
  const isUrl = isRecord(path) || (typeof path === 'string' && path.startsWith('file://'));
  const text = isUrl ? attempt(() => fileURLToPath(url)) : path;
  if (typeof text === 'string' && text !== '' && !text.includes('\0')) return within(process.cwd(), text);
  const message = `${caller} was given ${describe(url ?? path)} as its path. Pass a string or a file: URL.`;
  throw new NestError('BAD_ARRAY', message);
}

/** A `..` is left for the system to resolve, since it may follow a link. */
function within(folder: string, path: string): string {
  if (isAbsolute(path)) return path;
  return path.includes('..') ? folder + sep + path : join(folder, path);
}

/** Follows symbolic links, even to a file that does not exist yet. */
export function realPath(path: string): string {
  for (let links = 0; links < MOST_LINKS; links++) {
    const folder = attempt(() => realpathSync.native(dirname(path)));
    if (folder === undefined) break;
    path = join(folder, basename(path));
    const link = attempt(() => readlinkSync(path));
    if (link === undefined) break;
    path = within(folder, link);
  }
  return path;
}
