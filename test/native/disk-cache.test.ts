import { execSync } from 'node:child_process';
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import {
  createDraft,
  findLibrary,
  GROUP_LIMITS,
  libraryIn,
  publish,
} from '../../runtime/backends/native/disk-cache.ts';
import { cacheFolders, isPrivate } from '../../runtime/backends/native/folders.ts';
import { range } from '../../src/nest/lists.ts';
import { scratchFolders } from '../support/scratch.ts';
import { entriesIn, entryWith, wrappedCompiler } from './fixtures.ts';
import { addOnce, backendWith } from './written-c.ts';

const newFolder = scratchFolders();

function setUp(script) {
  const [cache, temporary] = [join(newFolder(), 'new', 'cache'), newFolder()];
  const compiler = wrappedCompiler(newFolder(), script?.(cache));
  const env = { CC: compiler.path, NESTILE_CACHE_DIR: cache, TMPDIR: temporary };
  return { cache, compiler, env, fallback: cacheFolders(env)[1] };
}

describe('the kernel cache', () => {
  it('is private, and a warm start runs no compiler', () => {
    const { cache, compiler, env } = setUp();
    expect([addOnce(backendWith(env), 2), compiler.runs().length]).toEqual([2, 2]);
    expect([addOnce(backendWith(env), 2), compiler.runs().length]).toEqual([2, 2]);
    expect(fs.statSync(cache).mode & 0o777).toBe(0o700);
  });

  it('is keyed by the flags and by the compiler', () => {
    const { compiler, env } = setUp();
    const amountWith = (NESTILE_CFLAGS) => addOnce(backendWith({ ...env, NESTILE_CFLAGS }), 'AMOUNT');
    expect([amountWith('-DAMOUNT=1'), amountWith('-DAMOUNT=2')]).toEqual([1, 2]);
    fs.writeFileSync(compiler.path, '#!/bin/sh\nexec cc "$@" -UAMOUNT -DAMOUNT=3\n');
    expect(amountWith('-DAMOUNT=2')).toBe(3);
  });

  describe('mends an entry', () => {
    const { cache, compiler, env } = setUp();
    // Damage goes into a new file, because this process has the old one mapped.
    const rewrite = (entry, change) => {
      const bytes = change(fs.readFileSync(libraryIn(entry)));
      fs.rmSync(libraryIn(entry));
      fs.writeFileSync(libraryIn(entry), bytes);
    };
    const replaceWithProbe = (entry) => {
      fs.rmSync(entry, { recursive: true });
      fs.cpSync(entryWith(cache, 'nestile_target'), entry, { recursive: true });
    };

    it.each([
      ['that is truncated', (entry) => rewrite(entry, (bytes) => bytes.subarray(0, 5000))],
      ['with a changed byte', (entry) => rewrite(entry, (bytes) => bytes.with(4100, bytes[4100] ^ 1))],
      ['without a library', (entry) => fs.rmSync(libraryIn(entry))],
      ['without a checksum', (entry) => fs.rmSync(join(entry, 'checksum'))],
      ['that others can write', (entry) => fs.chmodSync(entry, 0o777)],
      ['that belongs under another name', replaceWithProbe],
    ])('%s', (_, damage) => {
      addOnce(backendWith(env), 4);
      const runs = compiler.runs().length;
      damage(entryWith(cache, '+= 4'));
      expect([addOnce(backendWith(env), 4), addOnce(backendWith(env), 4)]).toEqual([4, 4]);
      expect(compiler.runs()).toHaveLength(runs + 1);
    });
  });
});

describe('the choice of folder', () => {
  it('follows NESTILE_CACHE_DIR, then XDG_CACHE_HOME, then the home folder', () => {
    const env = { HOME: '/home/ada', XDG_CACHE_HOME: '/xdg' };
    expect(cacheFolders({ ...env, NESTILE_CACHE_DIR: '/mine' })[0]).toBe('/mine');
    expect(cacheFolders(env)[0]).toBe('/xdg/nestile');
    expect(cacheFolders({ ...env, XDG_CACHE_HOME: 'relative' })[0]).toMatch(
      /^\/home\/ada\/(\.cache|Library\/Caches)\/nestile$/,
    );
  });

  it.each([
    ['that its group can write', (cache) => fs.chmodSync(cache, 0o770)],
    ['that everyone can write, even a sticky one', (cache) => fs.chmodSync(cache, 0o1777)],
    ['that others can replace', (cache) => fs.chmodSync(join(cache, '..'), 0o777)],
  ])('never loads from one %s', (_, expose) => {
    const { cache, compiler, env, fallback } = setUp();
    backendWith(env).target();
    expose(cache);
    backendWith(env).target();
    expect([compiler.runs().length, entriesIn(fallback).length]).toEqual([2, 1]);
  });

  it("does not trust another user's folder", () => {
    const ownedBy = (uid) => ({ isDirectory: () => true, mode: 0o700, uid });
    expect([isPrivate(ownedBy(process.geteuid())), isPrivate(ownedBy(process.geteuid() + 1))]).toEqual([
      true,
      false,
    ]);
  });

  it('passes over one that cannot be made, and a temporary one that is not private', () => {
    const { compiler, env, fallback } = setUp();
    fs.mkdirSync(fallback);
    fs.chmodSync(fallback, 0o777);
    expect(addOnce(backendWith({ ...env, NESTILE_CACHE_DIR: join(compiler.path, 'cache') }), 6)).toBe(6);
    expect(fs.readdirSync(fallback)).toEqual([]);
    expect(fs.readdirSync(env.TMPDIR)).toEqual([basename(fallback)]);
  });

  it("under a folder that anyone can write, such as Kubernetes' emptyDir, leaves nothing and gives advice that works", async () => {
    const volume = join(newFolder(), "it's shared");
    fs.mkdirSync(volume);
    fs.chmodSync(volume, 0o777);
    const env = { NESTILE_CACHE_DIR: join(volume, 'cache', 'nestile'), TMPDIR: volume };
    const { code, message } = await backendWith(env)
      .targetAsync()
      .catch((error) => error);
    expect([code, fs.readdirSync(volume)]).toEqual(['BACKEND_UNAVAILABLE', []]);
    execSync(/can run: (.*)/.exec(message)[1]);
    expect(addOnce(backendWith(env), 5)).toBe(5);
  });

  it.each([
    ['that is full', 'echo "No space left on device" >&2; exit 1'],
    ['that is full after many warnings', 'printf "%3000s No space left on device" warnings >&2; exit 1'],
    ['whose libraries do not load', 'echo > "$TMPDIR/library.so"; exit 0'],
  ])('tries one %s only once', (_, fault) => {
    const { cache, compiler, env, fallback } = setUp(
      (cache) => `case "$TMPDIR" in '${cache}'*) ${fault};; esac`,
    );
    expect(addOnce(backendWith(env), 8)).toBe(8);
    expect([compiler.runs().length, fs.readdirSync(cache).length, entriesIn(fallback).length]).toEqual([
      3, 0, 2,
    ]);
  });
});

describe('trimming', () => {
  const nameOf = (number) => `a${String(number).padStart(31, '0')}.kernel`;

  function add(cache, number, bytes) {
    const draft = createDraft(cache);
    fs.writeFileSync(libraryIn(draft), Buffer.alloc(bytes));
    publish(cache, nameOf(number), draft);
    fs.utimesSync(join(cache, nameOf(number)), number, number);
  }

  it('keeps the most recently used entries within the size limit', () => {
    const cache = newFolder();
    const bytes = GROUP_LIMITS.bytes / 2;
    for (const number of [1, 2]) add(cache, number, bytes);
    findLibrary(cache, nameOf(1));
    add(cache, 3, bytes);
    expect(entriesIn(cache)).toEqual([nameOf(1), nameOf(3)]);
  });

  it('limits the number of entries', () => {
    const cache = newFolder();
    for (const number of range(GROUP_LIMITS.entries + 5)) fs.mkdirSync(join(cache, nameOf(number)));
    add(cache, 999, 1);
    expect(entriesIn(cache)).toHaveLength(GROUP_LIMITS.entries);
  });

  it('keeps a new entry, however the times of the others compare', () => {
    const cache = newFolder();
    const later = Date.now() / 1000 + 60;
    for (const entry of range(GROUP_LIMITS.entries).map((number) => join(cache, nameOf(number)))) {
      fs.mkdirSync(entry);
      fs.utimesSync(entry, later, later);
    }
    add(cache, 999, 1);
    expect(entriesIn(cache)).toContain(nameOf(999));
  });

  it('removes abandoned drafts, and nothing else', () => {
    const cache = newFolder();
    const [abandoned, active, foreign] = [createDraft(cache), createDraft(cache), join(cache, 'album')];
    fs.mkdirSync(foreign);
    for (const old of [abandoned, foreign]) fs.utimesSync(old, 1, 1);
    add(cache, 1, 1);
    expect(fs.readdirSync(cache)).toEqual([nameOf(1), 'album', basename(active)]);
  });
});
