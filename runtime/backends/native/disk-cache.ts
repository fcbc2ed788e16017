/**
 * Compiled libraries on disk. An entry is a folder that holds a source, its library and the library's checksum.
 * It is built as a draft and renamed into place, so processes need no locks and a kill leaves no half entry.
 */
import * as fs from 'node:fs';
import { join } from 'node:path';
import { sum } from '../../../src/nest/lists.ts';
import { builtIn } from '../../host/modules.ts';
import { attempt } from '../../host/failures.ts';
import { isPrivate } from './folders.ts';

/**
 * Entries fall into 16 groups by their key's first digit, and a new entry trims only its own group, which is quick.
 * The whole cache therefore holds at most 2048 entries and 256 MiB.
 */
export const GROUP_LIMITS = { entries: 128, bytes: 16 * 2 ** 20 };

/** No build takes this long, so the process that made such a draft is dead. */
const ABANDONED_AFTER_MS = 24 * 3600 * 1000;

/** The folder may hold other things, and only these names are ever removed. */
const ENTRY_NAME = /^[0-9a-f]{32}\.kernel$/;
const DRAFT_NAME = /^kernel-draft-\w{6}$/;

export const sourceIn = (entry: string): string => join(entry, 'source.c');
export const libraryIn = (entry: string): string => join(entry, 'library.so');
const checksumIn = (entry: string): string => join(entry, 'checksum');

export function entryName(compilerIdentity: string, source: string): string {
  return `${digest(compilerIdentity, source).slice(0, 32)}.kernel`;
}

function digest(label: string, contents: string | Buffer): string {
  return builtIn('node:crypto').createHash('sha256').update(`${label}\n`).update(contents).digest('hex');
}

/** The checksum covers the name too, so a sound library under the wrong name fails it. */
function checksum(name: string, entry: string): string {
  return digest(name, fs.readFileSync(libraryIn(entry)));
}

/** The path of an entry's library, if it is there and whole: loading a truncated one would crash the process. */
export function findLibrary(folder: string, name: string): string | undefined {
  const entry = join(folder, name);
  const sound = attempt(
    () =>
      isPrivate(fs.lstatSync(entry)) && fs.readFileSync(checksumIn(entry), 'utf8') === checksum(name, entry),
  );
  if (!sound) return undefined;
  attempt(() => fs.utimesSync(entry, new Date(), new Date()));
  return libraryIn(entry);
}

export function createDraft(folder: string): string {
  return fs.mkdtempSync(join(folder, 'kernel-draft-'));
}

/** Makes a draft the entry of this name, unless another process has been quicker. */
export function publish(folder: string, name: string, draft: string): void {
  if (findLibrary(folder, name)) return;
  fs.writeFileSync(checksumIn(draft), checksum(name, draft));
  discard(join(folder, name));
  fs.renameSync(draft, join(folder, name));
  trim(folder, name);
}

/** A library that some process has loaded stays usable there after its file is gone. */
export function discard(entry: string): void {
  attempt(() => fs.rmSync(entry, { recursive: true, force: true }));
}

/**
 * Removes abandoned drafts, and the least recently used entries of the new entry's group if that is over its limits.
 * File times are too coarse to show that the new entry is the latest.
 */
function trim(folder: string, newest: string): void {
  const names = fs.readdirSync(folder);
  for (const draft of names.filter((name) => DRAFT_NAME.test(name))) {
    if (Date.now() - lastUse(join(folder, draft)) > ABANDONED_AFTER_MS) discard(join(folder, draft));
  }
  const newestFirst = names
    .filter((name) => name[0] === newest[0] && ENTRY_NAME.test(name))
    .map((name) => ({
      entry: join(folder, name),
      used: name === newest ? Infinity : lastUse(join(folder, name)),
    }))
    .sort((a, b) => b.used - a.used);
  let bytes = 0;
  for (const [rank, { entry }] of newestFirst.entries()) {
    bytes += sizeOf(entry);
    if (rank >= GROUP_LIMITS.entries || bytes > GROUP_LIMITS.bytes) discard(entry);
  }
}

function lastUse(entry: string): number {
  return attempt(() => fs.lstatSync(entry).mtimeMs) ?? Date.now();
}

function sizeOf(entry: string): number {
  return sum([sourceIn(entry), libraryIn(entry)].map((file) => attempt(() => fs.statSync(file).size) ?? 0));
}
