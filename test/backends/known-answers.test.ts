import { expect, it } from 'vitest';
import { describeOnEachBackend } from '../support/backends.ts';
import { answersOf, KNOWN_ANSWERS } from '../support/known-answers.ts';

describeOnEachBackend('Known answers', ({ eachRun }) => {
  it.each(KNOWN_ANSWERS)('%s', (_, build, expected) => {
    eachRun(build, (results) => expect(answersOf(results)).toEqual(expected));
  });
});
