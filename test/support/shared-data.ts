import { existsSync, readFileSync } from 'node:fs';
import { describe, it } from 'vitest';

const FOLDER = new URL('../../../shared/data/', import.meta.url);

/** A suite over a file of public test vectors. Without the file it is skipped with the reason, or fails in .ci/run. */
export function describeWithData(title, file, define) {
  const url = new URL(file, FOLDER);
  describe(title, () => {
    if (existsSync(url)) return define(JSON.parse(readFileSync(url, 'utf8')));
    const reason = `../shared/data/${file} is absent`;
    it(`needs ${file}`, (context) => {
      if (process.env.NESTILE_REQUIRE_DATA) throw new Error(reason);
      context.skip(reason);
    });
  });
}
