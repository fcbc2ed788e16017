/** Guards the programs of each release. `0.1.sha256` is what `sha256sum` prints for the files under `0.1`, and so on. */
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const RELEASES = ['0.1', '0.2'];

const WHY =
  'These files stand for programs that users wrote against a release, and users do not edit theirs when the ' +
  'library changes. Restore them, and mend the library or test/compatibility/current.ts. New tests go elsewhere';

const locate = (path) => new URL(path, import.meta.url);

/** An editor or a checkout may change line endings, which changes no program. */
const read = (path) => readFileSync(locate(path), 'utf8').replaceAll('\r\n', '\n');

const filesUnder = (folder) =>
  readdirSync(locate(folder), { withFileTypes: true })
    .filter(({ name }) => !name.startsWith('.'))
    .flatMap((entry) =>
      entry.isDirectory() ? filesUnder(`${folder}/${entry.name}`) : `${folder}/${entry.name}`,
    );

test.each(RELEASES)('the programs written against %s are unchanged', (release) => {
  const recorded = read(`${release}.sha256`).trimEnd().split('\n');
  const found = filesUnder(release).map(
    (path) => `${createHash('sha256').update(read(path)).digest('hex')}  ${path}`,
  );
  expect(new Set(found), WHY).toEqual(new Set(recorded));
});
