import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import * as plan from '../../src/plan/index.ts';

const manual = readFileSync(new URL('../../docs/planning.md', import.meta.url), 'utf8');

it('gives the values that the samples in the manual show', () => {
  const samples = [...manual.matchAll(/```ts\n(.*?)```/gs)].map(([, code]) =>
    code
      .replace(/import (.*) from 'nestile\/plan'/, 'const $1 = plan')
      .replace(/^(.*); \/\/ (.*)$/gm, 'expect($1).toEqual($2);'),
  );
  for (const code of samples) new Function('plan', 'expect', code)(plan, expect);
  expect.assertions(12);
});

it('has each export in the manual', () => {
  for (const name of Object.keys(plan)) expect(manual).toContain(`\`${name}`);
});
