/** Loads the optional packages, and records the version of everything that a run used. */
import { existsSync, readFileSync } from 'node:fs';
import { Absent } from '../harness/suite.ts';

export const versions: Record<string, string> = {};

export const koffi = await import('koffi').then(
  (module) => module.default,
  () => undefined,
);

export type Library = ReturnType<NonNullable<typeof koffi>['load']>;

export function needKoffi(): NonNullable<typeof koffi> {
  if (koffi === undefined) throw new Absent('Run `npm ci` with its optional packages, for koffi.');
  return koffi;
}

/** The first of `files` that loads. */
export function loadLibrary(files: readonly string[]): Library | undefined {
  const { load } = needKoffi();
  for (const file of files) {
    try {
      return load(file);
    } catch {
      continue;
    }
  }
  return undefined;
}

/** `Module` describes the little that an adapter uses, so that types check without the peers. */
export async function loadPeer<Module>(name: string): Promise<Module> {
  const manifest = new URL(`node_modules/${name}/package.json`, import.meta.url);
  if (!existsSync(manifest)) throw new Absent('Run `npm ci --prefix bench/peers`.');
  versions[name] = (JSON.parse(readFileSync(manifest, 'utf8')) as { version: string }).version;
  return (await import(name)) as Module;
}

export function once<T>(make: () => T): () => T {
  let made: { value: T } | undefined;
  return () => (made ??= { value: make() }).value;
}
